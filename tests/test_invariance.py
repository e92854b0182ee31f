"""What must not matter does not, in every combination of options.

Each analysis runs on a table, and on a disguise of it with all changes at once. The second result
is translated back by its labels, and must equal the first. Only a failure is traced to its change.

All combinations take minutes, and NBSEL_ALL_COMBINATIONS=1 runs them. By default the methods take
turns, so that each method and each way of tuning still meets every combination of the rest.
"""

import os
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import methods
from nbsel._errors import collecting
from nbsel.estimate._guarantees import GUARANTEES
from nbsel.estimate.correlation._recipe import CORRELATIONS, MISSING
from nbsel.estimate.inference._partials import ESTIMATORS

COVARIATES = {
    "none": [],
    "groups": ["site"],
    "numbers": ["age", "dose", "treated"],
    "mixed": ["site", "age", "ward", "dose"],
}
ADJUSTMENTS = sorted({kind for row in GUARANTEES for kind in row.adjustments})
CHANGES = ("columns", "names", "signs", "units", "rows", "transform", "codes", "covariates")
FROM_MOMENTS = ("default", "level", "lam", "path", "refit", "ebic", "edge_tests", "audit")
TUNINGS = [
    *product(("default", "level", "lam", "path", *methods.SELECTORS), methods.names()),
    ("refit", methods.DEFAULT),
    *product(["edge_tests"], ESTIMATORS),
    ("audit", methods.DEFAULT),
]


@pytest.fixture(autouse=True)
def bound_from_two_subsamples(monkeypatch):
    """Two keep these tests quick, and the bound must still be there to be compared."""
    monkeypatch.setattr("nbsel.selection._stability._LEAST_SUBSAMPLES", 2)
    monkeypatch.setattr("nbsel.selection._stability._chance_of_stable", lambda *_: 0.0)


@dataclass(frozen=True)
class Case:
    way: str
    method: str
    correlation: str = "pearson"
    missing: str = "error"
    adjustment: str = "none"
    standardize: bool = True
    kind: str = "plain"


def cases(way, method, kind="plain", adjustments=ADJUSTMENTS):
    options = product(CORRELATIONS, MISSING, adjustments, (True, False))
    return [
        Case(way, method, *chosen, kind)
        for chosen in options
        if chosen[-1] or way != "edge_tests"  # which has no such argument
    ]


def in_turn(way, method, kind="plain"):
    """This method's share of the `cases`. It moves on by one from each way to the next."""
    every = sorted(cases(way, method, kind), key=must_be_refused)
    if os.environ.get("NBSEL_ALL_COMBINATIONS") == "1":
        return every
    peers = [other for own, other in TUNINGS if own == way]
    first = peers.index(method) + list(dict(TUNINGS)).index(way)
    return every[first % len(peers) :: len(peers)]


def must_be_refused(case):
    """The limits that the docstrings state."""
    by_pairs = case.correlation in ("spearman", "kendall", "polychoric")
    by_pairs = by_pairs or case.missing == "pairwise"
    return (
        (case.correlation != "pearson" and not case.standardize)
        or (by_pairs and case.adjustment != "none")
        or (
            by_pairs and case.way in ("cv", "ric", "edge_tests")
        )  # the last at a method with a formula
        or (by_pairs and case.way == "audit" and case.kind == "wide")
        or (case.correlation == "npn-truncated" and case.way == "audit")
        or (case.correlation == "polychoric" and case.kind not in ("plain", "ratings"))
    )


# The tables, and their disguises


KINDS = {
    "plain": lambda z, rng: np.column_stack([z[:, :-1], np.digitize(z[:, -1], [-1, 0, 0.5, 1.2])]),
    "gaussian": lambda z, rng: z,
    "wide": lambda z, rng: z,
    "skewed": lambda z, rng: np.exp(z),
    "heavy tails": lambda z, rng: z / np.sqrt(rng.chisquare(4, (len(z), 1))),
    "ratings": lambda z, rng: np.digitize(z, [-0.5, 0.5, 1.3]).astype(float),
}
LONG_TAILED = ("skewed", "heavy tails")


@cache
def table(kind, adjustment, has_gaps):
    """The variables of a chain, and covariates that move them. Balanced ones make ties."""
    rng, (n, p) = np.random.default_rng(0), (24, 30) if kind == "wide" else (90, 4)
    covariates = pd.DataFrame(
        {
            "site": rng.permutation(np.arange(n) % 3).astype(str),
            "ward": rng.permutation(np.arange(n) % 3).astype(str),
            "age": rng.normal(size=n),
            "dose": rng.permutation(np.arange(n) % 2.0),
            "treated": rng.permutation(np.arange(n) % 2.0),
        }
    )[COVARIATES[adjustment]]
    z = rng.multivariate_normal(np.zeros(p), 0.65 ** abs(np.arange(p) - np.c_[:p]), n)
    effects = pd.get_dummies(covariates).to_numpy(float) if covariates.size else np.zeros((n, 0))
    values = KINDS[kind](z + effects @ rng.normal(0, 0.3, (effects.shape[1], p)), rng)
    values = values * rng.uniform(0.6, 0.9, p)
    if has_gaps:
        values[rng.choice(n, 5, replace=False), rng.integers(p, size=5)] = np.nan
    return pd.DataFrame(values).add_prefix("V"), covariates


@dataclass(frozen=True)
class Disguise:
    """`names` and `factors` are by the place in the first table; `rows` are the ones in use."""

    data: pd.DataFrame
    adjust: list
    names: list
    factors: np.ndarray
    rows: np.ndarray


@cache
def disguise(kind, adjustment, missing, changes):
    variables, covariates = table(kind, adjustment, missing != "error")
    (n, p), values, rng = variables.shape, variables.to_numpy(), np.random.default_rng(1)
    names, factors, rows = list(variables), np.ones(p), np.arange(n)
    if "transform" in changes:
        values = np.where(np.arange(p) % 2, np.arcsinh(values), values + np.tanh(values))
    if "codes" in changes:  # of ratings, which keep their order
        values = np.where(variables.nunique() <= 5, np.exp(values), values)
    if "units" in changes:
        factors = 10 ** rng.uniform(-6, 6, p)
        values = values + rng.uniform(-50, 50, p)
    if "signs" in changes:
        factors = factors * np.where(np.arange(p) % 3, 1, -1)
    if "names" in changes:  # which sort in another order
        names = [f"é {p - a}" for a in range(p)]
    if "covariates" in changes:
        covariates = pd.DataFrame(
            {
                f"{name}'": 7 - 1e3 / 3 * column
                if column.dtype == float
                else column.map(dict(zip(sorted(set(column)), "zyx", strict=False)))
                for name, column in reversed(list(covariates.items()))
            }
        )
    data = pd.DataFrame(values * factors, columns=names).join(covariates)
    if "columns" in changes:
        data = data.iloc[:, np.roll(np.arange(data.shape[1])[::-1], 2)]
    if "rows" in changes:
        rows = rng.permutation(n)
        data = data.iloc[rows].reset_index(drop=True)
    if missing == "drop":
        rows = rows[data.notna().all(axis=1)]
    return Disguise(data, list(covariates), names, factors, rows)


def harmless(case):
    """The changes that must not matter to this analysis."""
    changes = set(CHANGES)
    if case.correlation == "pearson":
        changes -= {"transform", "codes"}
    if case.correlation == "polychoric":
        changes.remove("transform")  # it takes measurements as they are, and not by their ranks
    if not case.standardize:
        changes.remove("units")
    if case.correlation == "npn-truncated":
        # Its published scores are quantiles of rank / n, which is not symmetric about a half.
        changes -= {"signs", "covariates"} if case.adjustment in ("numbers", "mixed") else {"signs"}
    if case.way == "ric":
        changes.remove("rows")  # a rotation pairs each row with one that comes later
    if case.adjustment != "none" and (case.way not in FROM_MOMENTS or case.kind in LONG_TAILED):
        # An adjustment spends the first rows on its degrees of freedom. Folds hold the others, and
        # tails are measured in those.
        changes.discard("rows")
    return frozenset(changes)


# The results, in terms of the first table


def run(case, seen, source):
    """The result of the analysis, where `source` has the arguments that give it its input."""
    way, method = case.way, case.method
    if way == "edge_tests":
        return nbsel.edge_tests(**source, method=method)
    options = {**source, "standardize": case.standardize, "n_jobs": 1}
    options["repair"] = case.kind == "wide"
    if way == "audit":
        return nbsel.audit(**options)
    if way == "path":
        return nbsel.fit_path(**options, method=method, n_lams=2, min_ratio=0.4)
    if way == "refit":
        given = {name: source[name] for name in ("data", "cov", "n") if name in source}
        return nbsel.refit(nbsel.fit(**options), **given)
    if way not in methods.SELECTORS:
        penalty = {"default": {}, "level": {"level": 0.3}, "lam": {"lam": 0.3}}[way]
        return nbsel.fit(**options, method=method, **penalty)
    halves = [np.flatnonzero(seen.rows % 5 == k) for k in range(2)]
    path = {"n_lams": 2, "min_ratio": 0.3}
    own = {
        "cv": {"folds": seen.rows % 2, **path},
        "ebic": path,
        "ric": {"rotations": 2},
        # Where StARS would stop at an empty graph it consults shuffles, which go by position.
        "stars": {"subsamples": halves, "threshold": 0.4, "lams": [0.35, 0.15]},
        "stability": {"subsamples": halves, "false_edges": 3, **path},
    }
    return nbsel.select(method=way, estimator=method, rng=0, **options, **own[way])


def facts(result, seen):
    """Every figure and claim of a result, by name."""
    place, signs = {name: a for a, name in enumerate(seen.names)}, np.sign(seen.factors)
    flips = np.outer(signs, signs)

    def fields(names):
        return {name: getattr(result, name) for name in names.split()}

    def by_pair(pairs, column):
        a, b = ([place[name] for name in pairs[end]] for end in ("source", "target"))
        values = pairs[column].to_numpy()
        matrix = np.zeros(flips.shape, float if values.dtype.kind in "fb" else object)
        matrix[a, b] = matrix[b, a] = values
        return matrix

    def intervals(pairs):
        ends = [flips * by_pair(pairs, column) for column in ("lower", "upper")]
        return {"estimate": flips * by_pair(pairs, "estimate"), "ends": np.sort(ends, axis=0)}

    if isinstance(result, nbsel.GraphFit):
        order = [result.names.index(name) for name in seen.names]
        return fields("n level repaired") | {
            "coef": flips * result.coef.toarray()[np.ix_(order, order)],
            "lam": result.lam[order],
        }
    if isinstance(result, nbsel.GraphPath):
        steps = [facts(one, seen) for one in result]
        return {f"{name} {k}": x for k, step in enumerate(steps) for name, x in step.items()}
    if isinstance(result, nbsel.Selection):
        found = facts(result.fit, seen) | fields("bound gamma limit")
        if result.frequencies is not None:
            found["frequencies"] = by_pair(result.frequencies, "frequency")
        return found | {"table": result.table.to_numpy(float)}
    if isinstance(result, nbsel.PrecisionFit):
        partial = result.partial_correlations.loc[seen.names, seen.names].to_numpy()
        return fields("deviance df") | {"partial": flips * partial}
    if isinstance(result, nbsel.EdgeTests):
        columns = {x: by_pair(result.table, x) for x in ("pvalue", "qvalue", "significant")}
        claims = {"claims": " ".join(result._claims)}
        return fields("n method") | intervals(result.table) | columns | claims
    columns = {x: by_pair(result.pairs, x) for x in ("kind", "lasso", "stability")}
    verdict = fields("n verdict reason method rows_needed rows_for_pairs exact inflation")
    scores = fields("max_stability lower upper unseen negligible")
    return verdict | scores | intervals(result.pairs) | columns


@cache
def outcome(case, changes=frozenset(), as_matrix=False):
    """The `facts`, with the number of warnings; or None if the analysis is refused."""
    seen = disguise(case.kind, case.adjustment, case.missing, changes)
    source = {"data": seen.data, "correlation": case.correlation, "missing": case.missing}
    source["adjust"] = seen.adjust
    with collecting() as said:
        try:
            result = run(case, seen, matrix_of(seen) if as_matrix else source)
        except nbsel.InputError:
            return None
    return facts(result, seen) | {"warnings": len(said)}


def matrix_of(seen):
    """The covariance matrix of least-squares residuals, with their degrees of freedom."""
    rows = seen.data.dropna()
    design = pd.get_dummies(rows[seen.adjust].assign(mean=1.0)).to_numpy(float)
    variables = rows.drop(columns=seen.adjust)
    coef, _, rank, _ = np.linalg.lstsq(design, variables, rcond=1e-10)
    residuals, n = variables - design @ coef, len(rows) - int(rank) + 1
    return {"cov": residuals.T @ residuals / n, "n": n}


def differences(first, second):
    """The names of the facts that differ by more than rounding."""
    if first is None or second is None:
        return [] if first is second else ["refusal"]

    def agree(x, y):
        x, y = np.asarray(x), np.asarray(y)
        if x.shape != y.shape or x.dtype.kind != "f" or y.dtype.kind != "f":
            return np.array_equal(x, y)
        return np.allclose(x, y, rtol=1e-6, atol=1e-7, equal_nan=True)

    return [name for name in first if not agree(first[name], second[name])]


def compare(chosen):
    """Assert that no disguise matters, and return the outcome of each case."""
    outcomes, faults = {case: outcome(case) for case in chosen}, []
    for case, first in outcomes.items():
        if first and len(faults) < 5 and differences(first, outcome(case, harmless(case))):
            alone = {x: differences(first, outcome(case, frozenset([x]))) for x in harmless(case)}
            faults.append(f"{case}: {({x: d for x, d in alone.items() if d}) or 'all together'}")
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
    return outcomes


@pytest.fixture(autouse=True)
def no_shuffles(monkeypatch):
    """`chance_edges` is a Monte Carlo figure, and its shuffles go by position."""
    monkeypatch.setattr("nbsel.selection._chance.counts_on_noise", lambda *_: np.zeros(1))


@pytest.mark.parametrize(("way", "method"), TUNINGS)
def test_no_disguise_changes_a_result_and_only_the_stated_limits_are_refused(way, method):
    outcomes = compare(in_turn(way, method))
    refused = {case for case, found in outcomes.items() if found is None}
    assert refused == set(filter(must_be_refused, outcomes))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("plain", "gaussian")])
def test_no_disguise_changes_a_doubt_or_a_repair(kind):
    ways = [("default", "lasso"), ("edge_tests", "neighborhood"), ("audit", "lasso")]
    chosen = [case for way in ways for case in cases(*way, kind, ["none", "mixed"])]
    chosen = [case for case in chosen if case.missing != "drop" and not must_be_refused(case)]
    outcomes = compare([case for case in chosen if case.standardize])
    assert None not in outcomes.values()
    assert any(found["warnings"] for found in outcomes.values())


@pytest.mark.parametrize("way", FROM_MOMENTS)
def test_a_covariance_matrix_gives_what_its_rows_give(way):
    for case in (
        case for tuning in TUNINGS if tuning[0] == way for case in in_turn(*tuning, "gaussian")
    ):
        if case.correlation == "pearson" and case.missing != "pairwise":
            rows, matrix = outcome(case), outcome(case, harmless(case), as_matrix=True)
            found = set(differences(rows, matrix))
            if case.missing == "drop" or case.adjustment != "none":
                found -= {"rows_needed", "rows_for_pairs"}  # which count rows as they are collected
            if case.method == "debiased" and case.adjustment != "none":
                found -= {"claims", "warnings"}  # no guarantee, but a matrix hides its adjustment
            assert rows and not found, case


def test_a_refit_finds_the_variables_of_its_graph_by_name():
    data = table("plain", "none", False)[0]
    graph = nbsel.fit(data)
    expected, found = nbsel.refit(graph, data), nbsel.refit(graph, data[["V2", "V0", "V3", "V1"]])
    pd.testing.assert_frame_equal(found.precision, expected.precision)
    pd.testing.assert_frame_equal(found.edges(), expected.edges())


@pytest.mark.parametrize(
    ("case", "change"),
    [
        *((Case(*tuning), "transform") for tuning in dict(TUNINGS).items()),
        (Case("lam", "lasso", standardize=False), "units"),
        (Case("lam", "lasso", "npn-truncated"), "signs"),
        (Case("lam", "lasso", "npn-truncated", adjustment="numbers"), "covariates"),
        (Case("lam", "lasso", "polychoric"), "transform"),
        (Case("lam", "lasso"), "codes"),
        (Case("ric", "lasso"), "rows"),
        (Case("cv", "lasso", adjustment="groups"), "rows"),
    ],
    ids=lambda given: getattr(given, "way", given),
)
def test_the_comparison_sees_each_change_that_does_matter(case, change):
    assert change not in harmless(case)
    assert set(differences(outcome(case), outcome(case, frozenset([change])))) - {"refusal"}


def test_the_comparisons_are_of_graphs_with_edges_and_of_claims_both_made_and_withheld():
    seen = Counter()
    for way, claim in (("level", "level"), ("stability", "bound"), ("edge_tests", "claims")):
        case = Case(way, "classical" if way == "edge_tests" else "lasso")
        for one in (case, replace(case, correlation="npn", adjustment="mixed")):
            found = outcome(one)
            assert found["significant" if way == "edge_tests" else "coef"].any()
            seen[bool(found[claim])] += 1
    assert seen == {True: 3, False: 3}
