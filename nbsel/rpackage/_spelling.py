"""Hints as an R user would write them."""

import math
from typing import Any

import numpy as np
import pandas as pd

import nbsel
from nbsel._hints import Spelling

FUNCTIONS = {
    "fit": "nb_fit",
    "fit_path": "nb_path",
    "select": "nb_select",
    "neighborhood_path": "nb_neighborhood_path",
    "level_penalty": "nb_level_penalty",
    "correlation_matrix": "nb_correlation_matrix",
    "refit": "nb_refit",
    "edge_tests": "nb_edge_tests",
    "from_covariance": "nb_model",
    "from_precision": "nb_model",
    "from_partial_correlations": "nb_model",
    "from_regression": "nb_model",
    "observed": "nb_observed",
    "Estimator": "nb_estimator",
    "cross_check": "nb_cross_check",
    "recovery": "nb_recovery",
    "sample": "nb_sample",
    "audit": "nb_audit",
    "sample_size": "nb_sample_size",
    "scan": "nb_scan",
    "plan": "nb_plan",
    "run_study": "nb_study",
    "verify": "nb_verify",
}
CLASSES = {
    "GraphFit": "nb_fit",
    "GraphPath": "nb_path",
    "Selection": "nb_selection",
    "NeighborhoodPath": "nb_neighborhood_path",
    "PrecisionFit": "nb_refit",
    "EdgeTests": "nb_edge_tests",
    "GaussianModel": "nb_model",
    "ObservedModel": "nb_observed",
    "CrossCheck": "nb_cross_check",
    "Audit": "nb_audit",
    "DataAudit": "nb_data_audit",
    "Recovery": "nb_recovery",
    "CheckResult": "nb_check",
    "SampleSize": "nb_sample_size",
    "Scan": "nb_scan",
    "StudyResult": "nb_study",
    "Verification": "nb_verification",
}


_MATRIX_ARGUMENTS = {
    "from_covariance": "sigma",
    "from_precision": "precision",
    "from_partial_correlations": "partial",
    "from_regression": "beta",
}
_NOUNS = {
    "a GraphFit": "an nb_fit",
    "a GaussianModel": "an nb_model",
    "a DataFrame": "a data frame",
    "an array": "a matrix",
    "a dict": "a named list",
    "NaN": "NA",
}
_KINDS = {np.ndarray: "a matrix", pd.DataFrame: "a data frame", dict: "a named list"}
_OF_READER = ("drop", "na", "skip_footer")  # R's data came through no reader of ours


class R(Spelling):
    """For the R package, whose arguments have the names that Python's do."""

    first = 1

    def value(self, given: Any) -> str:
        if isinstance(given, (np.ndarray, np.generic, pd.Series)) and given.ndim < 2:
            given = given.tolist()
        if given is None or isinstance(given, bool):
            return "NULL" if given is None else str(given).upper()
        if isinstance(given, float) and not math.isfinite(given):
            return "NA" if math.isnan(given) else "-Inf" if given < 0 else "Inf"
        if isinstance(given, (list, tuple)):
            items = ", ".join(map(self.value, given))
            if not given or not all(map(np.isscalar, given)):
                return f"list({items})"
            return items if len(given) == 1 else f"c({items})"
        if callable(given):
            return "a function"
        for kind, noun in _KINDS.items():
            if isinstance(given, kind):
                return noun
        return _NOUNS.get(f"a {type(given).__name__}") or super().value(given)

    def argument(self, name: str, given: Any) -> str:
        return f"{name} =" if given is ... else f"{name} = {self.value(given)}"

    def function(self, name: str, arguments: dict[str, Any]) -> str:
        if name == "summary" and "conditions" in arguments:
            return "$conditions"
        parts = [self.argument(*pair) for pair in arguments.items()]
        if name in _MATRIX_ARGUMENTS:
            parts.insert(0, f"{_MATRIX_ARGUMENTS[name]} = ")
        if name in FUNCTIONS:
            name = FUNCTIONS[name]
        elif name == "read":
            name = "read.csv"
        elif name in (*nbsel.models.__all__, *nbsel.validation.__all__) and name.islower():
            parts.insert(0, self.value(name))
            name = "nb_family" if name in nbsel.models.__all__ else "nb_check"
        return f"{name}({', '.join(parts)})"

    def noun(self, words: str) -> str:
        return _NOUNS.get(words, words)

    def offers(self, name: str) -> bool:
        return name not in _OF_READER
