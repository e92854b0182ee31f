"""The audit from a sample: which edges the rows show, and whether the Lasso can find them."""
