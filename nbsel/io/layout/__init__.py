"""From a grid of cells to a table: its header, its labels, its variables and its numbers."""
