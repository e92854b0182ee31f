"""Reading users' files and writing results."""

from nbsel._labels import align_labels
from nbsel.io._read import read
from nbsel.io._table import Table

__all__ = ["Table", "align_labels", "read"]
