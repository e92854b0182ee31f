"""The Python end of the R package in r_compat/nbsel, and its installer. None of it is public."""
