"""How many rows are needed, and what the rows at hand will give. Both are checks too."""

from nbsel.planning._expected_edges import expected_edges as expected_edges
from nbsel.planning._sample_size import sample_size as sample_size
