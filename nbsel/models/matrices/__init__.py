"""From a user's matrix, in each form that it may take, to a model."""
