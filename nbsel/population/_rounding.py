"""Finding the zeros in the inverse of a matrix that was saved with few digits."""

from dataclasses import dataclass

import numpy as np

from nbsel.report._formats import rounded_up

_MOST_DIGITS = 12  # more than these cannot be told from floating-point error
FLOAT_ERROR = 1e-11  # partial correlations under this are zero in any matrix
EXACT = "The entries are taken as exact"
CUT_GIVEN, GRAPH_GIVEN = "The cut was given", "The graph was given"
CLEAR_GAP = 4.0
# A cut is believed only if a matrix with exactly its zeros is within this many rounding errors.
MOST_MOVED = 10.0


@dataclass(frozen=True)
class EdgeCut:
    """How edges were told from zeros. Sizes are absolute partial correlations.

    Attributes
    ----------
    basis : where the cut came from, in words.
    cut : the largest threshold applied to any pair.
    largest_dropped, smallest_kept : the entries on either side of it; NaN if there is none.
    moved : the largest change in a correlation that was needed to make the zeros exact.
    rounding : the largest rounding error that a correlation was taken to have.
    clear : whether the two sides lie well apart, and only one reading of the digits fits.
    """

    basis: str
    cut: float
    largest_dropped: float
    smallest_kept: float
    moved: float = 0.0
    rounding: float = 0.0
    clear: bool = True

    @property
    def was_given(self) -> bool:
        """Whether the user decided, by a cut or a graph."""
        return self.basis in (CUT_GIVEN, GRAPH_GIVEN)

    @property
    def distorts(self) -> bool:
        """Whether that moved a correlation by over 0.02, and by more than rounding explains."""
        return bool(self.was_given and self.moved > max(0.02, 2 * self.rounding))

    def __str__(self) -> str:
        given = f", as {self.cut:g}" if self.basis == CUT_GIVEN else ""
        text = f"{self.basis}{given}."
        if dropped := self.largest_dropped > FLOAT_ERROR:
            text += (
                f" Partial correlations of up to {rounded_up(self.largest_dropped):g} in size were"
                f" set to zero, which moved no correlation by more than {rounded_up(self.moved):g}."
            )
        if not np.isnan(self.smallest_kept):
            which = "one that was kept" if dropped else "partial correlation of an edge"
            text += f" The weakest {which} is {self.smallest_kept:.3g} in size."
        if self.rounding and not self.was_given:
            text += f" The rounding could hide an edge of up to {rounded_up(self.cut):g}."
        return text if self.clear or self.was_given else f"{text} The graph is in doubt."


def _are_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values)) <= 2e-15 * np.abs(values)


def _digits(values: np.ndarray) -> tuple[int, int]:
    """The fewest decimals that write all of `values`, and how many need the last. 0, 0 if none."""
    sample = values[:: max(1, len(values) // 500)]
    for digits in range(_MOST_DIGITS + 1):
        if _are_whole(sample * 10.0**digits).all() and _are_whole(values * 10.0**digits).all():
            return digits, int((~_are_whole(values * 10.0 ** (digits - 1))).sum())
    return 0, 0


def rounding_error(cov: np.ndarray) -> tuple[str, np.ndarray | None, bool]:
    """How `cov` was saved, each entry's largest error if it was rounded, and if it looks typed.

    Entries with a single digit, like 0.5, were typed and are exact: there the error is None.
    """
    upper = np.abs(cov[np.triu_indices(len(cov))])
    values = np.unique(upper[upper > 1e-300])
    decimals, using_decimals = _digits(values)
    places, using_places = _digits(values / 10.0 ** np.floor(np.log10(values)))
    if using_places and places == 0 and (not using_decimals or decimals < 2):
        return "The entries have one digit, and are taken as exact", None, True
    if using_places > using_decimals:
        with np.errstate(divide="ignore"):
            error = 0.5 * 10.0 ** (np.floor(np.log10(np.abs(cov))) - places)
        basis, short = f"rounded to {places + 1} significant digits", places < 2
    elif using_decimals and decimals < 2 and values.max() < 10:
        return "The entries have at most one decimal, and are taken as exact", None, True
    elif using_decimals:
        error = np.full(cov.shape, 0.5 * 10.0**-decimals)
        basis, short = f"rounded to {decimals} decimals", decimals < 3
    elif (values == values.astype(np.float32)).all():
        error, basis, short = 2.0**-23 * np.abs(cov), "rounded to single precision", False
    else:
        return EXACT, None, False
    if (np.diag(cov) == 1).all():
        np.fill_diagonal(error, 0.0)
    few_values = len(np.setdiff1d(values, np.diag(cov))) <= 3
    return f"The entries are taken as {basis}", error, short and few_values


def partial_error(precision: np.ndarray, error: np.ndarray) -> np.ndarray:
    """First-order bound on the error of each partial correlation: |K| E |K|, rescaled."""
    size = np.abs(precision) / np.sqrt(np.diag(precision))[:, None]
    return size @ error @ size.T
