"""Meinshausen-Bühlmann neighbourhood selection."""

from nbsel._errors import InputError, NbselWarning

__version__ = "0.1.0"
