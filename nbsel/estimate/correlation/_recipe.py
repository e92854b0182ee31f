"""How rows become correlations: the transform, the treatment of gaps, and the repair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError
from nbsel._inputs import check_semidefinite, choice, flag
from nbsel._resources import require_memory, serial_blas
from nbsel.estimate.correlation._adjust import checked_adjust

LEAST_ROWS = 3  # with two, every correlation is 1 or -1
CORRELATIONS = {
    "pearson": "",
    "npn": "Columns were replaced by their normal scores.",
    "npn-truncated": "Columns were replaced by their truncated normal scores.",
    "spearman": "Correlations are 2 sin(pi rho / 6) of Spearman's rho.",
    "kendall": "Correlations are sin(pi tau / 2) of Kendall's tau-b.",
    "polychoric": "",  # its note has figures
}
BY_PAIRS = ("spearman", "kendall", "polychoric")
MISSING = ("error", "drop", "pairwise")
MORE_DIGITS = "if it was rounded, use more digits, or give the rows"
_EIGENVALUE_FLOOR = 1e-6  # not 0, which would make the repair look like collinear columns


@dataclass(frozen=True)
class Recipe:
    """The caller's `correlation`, `missing`, `repair` and `adjust`, checked."""

    correlation: str = "pearson"
    missing: str = "error"
    repair: bool = False
    adjust: Any = None  # becomes a tuple of names, a DataFrame or None
    # The rest is for advice, which must offer nothing that would then be refused.
    takes_pairwise: bool = True  # False for a function that needs complete rows, and so no repair
    repair_with: str | None = ""  # the hint that must go with a repair, or None if none is taken
    standardize: bool = True
    may_drop: bool = True  # whether enough rows are complete
    is_inherited: bool = False  # whether the options are those of an earlier fit

    def __post_init__(self) -> None:
        choice(self.correlation, "correlation", tuple(CORRELATIONS))
        choice(self.missing, "missing", MISSING)
        flag(self.repair, "repair")
        object.__setattr__(self, "adjust", checked_adjust(self.adjust))
        if self.adjust is not None and self.correlation in BY_PAIRS:
            raise InputError(
                f"{hints.name('adjust')} works on columns, and"
                f" {hints.argument('correlation', self.correlation)} only on pairs; use"
                f" {hints.argument('correlation', 'npn')}, whose scores can be adjusted"
            )

    def asking_for(self, **options: Any) -> str:
        """Advice to give these options, with the other changes that they need."""
        if "adjust" in options and self.correlation in BY_PAIRS:
            options["correlation"] = "npn"
        if "adjust" in options and self.missing == "pairwise":
            options["missing"] = "drop"
        text = " and ".join(hints.argument(name, value) for name, value in options.items())
        if "correlation" in options and not self.standardize:
            text += f" without {hints.argument('standardize', False)}"
        if "adjust" in options and isinstance(self.adjust, pd.DataFrame):
            text += ", once you put the covariates among the columns of the data"
        if self.is_inherited and set(options) != {"adjust"}:
            text += " when you fit the graph"
        return text

    def instead_of_pairs(self, values: np.ndarray) -> str:
        """How to get the correlations of one complete sample, which never need repair."""
        options = {"correlation": "npn"} if self.correlation in BY_PAIRS else {}
        if np.isnan(values).any():
            if not self.may_drop:
                return "leave out the columns with the most gaps"
            options["missing"] = "drop"
        return f"use {self.asking_for(**options)}"

    def scores(self, values: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        """The columns whose Pearson correlations are wanted. Adjusted rows are scores already."""
        if not self.correlation.startswith("npn") or self.adjust is not None:
            return values
        from nbsel.estimate.correlation._ranks import normal_scores

        return normal_scores(values.astype(float), self.correlation == "npn-truncated", groups)

    def unit_scores(self, values: np.ndarray) -> np.ndarray:
        """`scores` of complete rows, centred and at variance 1, whatever their magnitude."""
        scores = np.array(self.scores(values), float)
        scores -= scores[0].copy()
        scores -= scores.mean(axis=0)
        scores /= np.abs(scores).max(axis=0)
        scores /= scores.std(axis=0)
        return scores

    def by_pairs(self, values: np.ndarray) -> bool:
        """Whether the matrix is put together pair by pair, and so may be indefinite."""
        if self.correlation in BY_PAIRS:
            return True
        return self.missing == "pairwise" and bool(np.isnan(values).any())

    def pair_correlations(self, values: np.ndarray, n_jobs: int | None) -> tuple[np.ndarray, Any]:
        """That matrix, for columns that vary, and its `Latent` if it is polychoric.

        It is NaN where a pair's rows do not define it.
        """
        from nbsel.estimate.correlation import _polychoric, _ranks

        latent = None
        p, values = values.shape[1], np.asarray(values, float)
        require_memory(72.0 * p**2, f"a {p:,} x {p:,} matrix", self.instead_of_pairs(values))
        if self.correlation == "spearman":
            corr = _ranks.spearman(values)
        elif self.correlation == "kendall":
            corr = _ranks.kendall(values, n_jobs)
        elif self.correlation == "polychoric":
            corr = (latent := _polychoric.polychoric(values, n_jobs)).corr
        else:
            corr = _ranks.pairwise_pearson(self.scores(values))
        if np.isnan(values).any():
            corr[_ranks.pair_counts(values) < LEAST_ROWS] = np.nan
        corr = np.clip((corr + corr.T) / 2, -1, 1)
        np.fill_diagonal(corr, 1.0)
        return np.ascontiguousarray(corr), latent

    def semidefinite(
        self, corr: np.ndarray, what: str, values: np.ndarray | None = None
    ) -> tuple[np.ndarray, str]:
        """`corr` as it is; or, if it is indefinite, its repair with a report, or an error.

        `values` are the rows behind it, if there are any.
        """
        remedy = MORE_DIGITS if values is None else self.instead_of_pairs(values)
        if self.takes_pairwise and self.repair_with is not None:
            asked = " with ".join(filter(None, [hints.argument("repair", True), self.repair_with]))
            remedy += f"; or {asked} clips its eigenvalues"
        try:
            check_semidefinite(corr, what, remedy)
            return corr, ""
        except InputError:
            if not self.repair:
                raise
        with serial_blas():
            values, vectors = np.linalg.eigh(corr)
            root = vectors * np.sqrt(np.maximum(values, _EIGENVALUE_FLOOR))
            repaired = solver.split_covariance(root @ root.T)[0]
        return repaired, (
            f"Repaired {what}: it had {(values < 0).sum():,} of {len(values):,} eigenvalues below"
            f" 0, down to {values[0]:.3g}; no correlation moved by more than"
            f" {np.abs(repaired - corr).max():.3g}."
        )


def varying(values: np.ndarray) -> np.ndarray:
    """For each column, whether it has two different values."""
    return np.fmin.reduce(values, axis=0) < np.fmax.reduce(values, axis=0)


def pair_deviations(values: np.ndarray, recipe: Recipe) -> np.ndarray:
    """The standard deviations that go with `pair_correlations`. Ranks have no scale."""
    if recipe.correlation != "pearson":
        return np.ones(values.shape[1])
    centred = np.asarray(values, float) - np.nanmedian(values, axis=0)
    size = np.nanmax(np.abs(centred), axis=0)
    return size * np.nanstd(centred / size, axis=0)


def unit(cells: np.ndarray) -> np.ndarray:
    """Each row centred, of length 1 and with its sign turned. A gap or a constant row is 0."""
    cells = cells - np.fmax.reduce(cells, axis=1, keepdims=True)
    cells /= np.fmin(np.fmin.reduce(cells, axis=1, keepdims=True), -1e-300)
    if np.isnan(mean := cells.sum(axis=1, keepdims=True) / cells.shape[1]).any():
        count = np.maximum((~np.isnan(cells)).sum(axis=1, keepdims=True), 1)
        cells = np.nan_to_num(cells - np.nansum(cells, axis=1, keepdims=True) / count)
    else:
        cells -= mean
    cells /= np.sqrt(np.einsum("ij,ij->i", cells, cells) + 1e-300)[:, None]
    return cells
