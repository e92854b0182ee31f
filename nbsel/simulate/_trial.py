"""Trying an estimator on a few samples, to find a mistake before a long simulation does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nbsel._errors import InputError, collecting, warn
from nbsel.estimate._result import GraphFit
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._functions import doubt_triangle
from nbsel.simulate._source import Generated, Redrawn, Source
from nbsel.simulate._tally import Failure

_TRIALS = 6
_LARGEST = 2000  # rows


def tried(estimator: Fitter, sources: Sequence[Source], strict: bool = False) -> Fitter:
    """The estimator with what a trial shows: a fit that it returns has its rule and correlation.

    It is refused if its result is malformed on every sample that is tried, and is then forgiven
    the odd one. With `strict`, an exception counts against it too, and it should repeat itself.
    """
    if estimator.caller is None or estimator.caller.forgiven:
        return estimator
    estimator, first = estimator.calling(forgiven=True), ""
    is_ours = isinstance(estimator.method, str)
    for trial in range(_TRIALS):
        source = sources[trial * len(sources) // _TRIALS]
        source = source.example if isinstance(source, Redrawn) else source
        if (estimator.on_rows or source.draws_rows) and not isinstance(source, Generated):
            source = replace(source, n=min(source.n, _LARGEST))
        coef, result, failures = _trial(estimator, source, trial)
        if failures := [f for f in failures if strict or is_ours or f.malformed]:
            first = first or str(failures[0])
            continue
        if strict and not np.allclose(coef, _trial(estimator, source, trial)[0], atol=1e-10):
            warn(
                f"{estimator.name} gave two results for one sample, so its figures will not replay"
                " exactly; give it a parameter rng, and draw every random number from that"
            )
        return _knowing(estimator, coef, result)
    raise InputError(first)


def _knowing(estimator: Fitter, coef: np.ndarray, result: object) -> Fitter:
    assert estimator.caller is not None
    if isinstance(result, GraphFit):
        rule = estimator.rule if "rule" in estimator.caller.takes else result.rule
        return estimator.changed(rule=rule, seen_correlation=result.correlation)
    if estimator.rule != "or":
        doubt_triangle(estimator.name, coef)
    return estimator


def _trial(
    estimator: Fitter, source: Source, seed: int
) -> tuple[np.ndarray, object, list[Failure]]:
    caller, results = estimator.caller, []
    assert caller is not None

    def keeping(*args: object, **named: object) -> object:
        results.append(result := caller.function(*args, **named))
        return result

    with collecting() as messages:
        draws = next(source.draw(np.random.default_rng(seed), 1))
        once = estimator.calling(function=keeping).changed(tune=None).bound()
        coef = Fits(once.view(draws), once).dense()[0, 0]
    result = getattr(results[0], "fit", results[0]) if results else None
    return coef, result, [message for message in messages if isinstance(message, Failure)]
