"""Records: writing them, reading them, and replaying them."""
