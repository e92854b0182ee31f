"""Choosing the penalty, with a file for each method. `nbsel` itself exports the public names."""
