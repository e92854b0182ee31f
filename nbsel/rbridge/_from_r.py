"""What the R package of release 0.1.0 imports. It is told to upgrade, and how.

That package checks `PROTOCOL` and then evaluates `CODEC`, which is its only way to show our words.
"""

from nbsel import __version__

PROTOCOL = 1
CODEC = f"""stop(errorCondition(class = c("nbsel_python_error", "nbsel_error"), paste(
  "the R package nbsel has version 0.1.0 and the Python package {__version__}, which do not match.",
  "Run `nbsel install-r` in a terminal, then restart R"
)))"""
