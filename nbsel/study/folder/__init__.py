"""A study's output folder: its files, its finished batches, and what a later run may reuse."""
