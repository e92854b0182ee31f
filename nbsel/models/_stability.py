"""Where pickles of the first release look for the stability that a model had computed."""

from nbsel.population import Stability

__all__ = ["Stability"]
