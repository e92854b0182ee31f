"""A file for each claim that nbsel makes of its own results."""
