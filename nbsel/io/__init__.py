"""Reading users' files and writing results."""

from nbsel._labels import align_labels
from nbsel.io._read import Table, read

__all__ = ["Table", "align_labels", "read"]
