"""Where pickles of the first release look for the stability that a model had computed."""

from nbsel.population import BOUNDARY, Stability, joint

__all__ = ["BOUNDARY", "Stability", "joint"]
