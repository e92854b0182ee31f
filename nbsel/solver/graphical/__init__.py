"""The graphical Lasso."""
