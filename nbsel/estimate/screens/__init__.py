"""Warnings about the rows, with a file for each kind of doubt. `_examine` runs them."""
