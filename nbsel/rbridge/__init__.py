"""Work with R: compare fits with glmnet, huge and glasso, and pass models and graphs across.

R runs in a process of its own, so importing this module needs neither R nor rpy2, and a crash in R
is an ordinary exception.
"""

from nbsel.rbridge._crosscheck import cross_check
from nbsel.rbridge._diagnosis import Diagnosis, diagnose
from nbsel.rbridge._exchange import evaluate, huge_model, write_rds
from nbsel.rbridge._process import RError
from nbsel.rbridge._result import CrossCheck

__all__ = [
    "CrossCheck",
    "Diagnosis",
    "RError",
    "cross_check",
    "diagnose",
    "evaluate",
    "huge_model",
    "write_rds",
]
