"""A claim is made only where the table grants it, and the table only grants what has evidence."""

import json
import re
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from claims import WORDS, printed
from reference import ROOT
from scipy import stats

import nbsel
from nbsel import methods, models, validation
from nbsel._errors import collecting
from nbsel.estimate import _guarantees as table
from nbsel.estimate.correlation._recipe import CORRELATIONS
from nbsel.study.inputs._study_file import entries

ADJUSTMENTS = {"none": None, "groups": ["site"], "numbers": ["age"], "mixed": ["site", "age"]}
OPTIONS = list(product(CORRELATIONS, ["complete", "pairwise"], ADJUSTMENTS))


def arguments(correlation, gaps, adjustment):
    rng = np.random.default_rng(0)
    data = models.chain(4, 0.35).sample(240, rng=rng)
    if correlation == "polychoric":
        data = data.round()
    if gaps == "pairwise":
        data = data.mask(np.eye(240, 4, dtype=bool))
    covariates = pd.DataFrame({"site": rng.choice(list("abc"), 240), "age": rng.normal(size=240)})
    adjust = ADJUSTMENTS[adjustment] and covariates[ADJUSTMENTS[adjustment]]
    missing = "pairwise" if gaps == "pairwise" else "drop"
    return {"data": data, "correlation": correlation, "missing": missing, "adjust": adjust}


def results(given):
    """Each result that can make claims, with those claims and its method."""
    for name in methods.names():
        yield [table.LEVEL], name, lambda name=name: nbsel.fit(**given, method=name, level=0.05)
    for name in ("classical", "neighborhood", "debiased", "resampled"):
        claims = [table.TESTS, table.COVERAGE]
        yield claims, name, lambda name=name: nbsel.edge_tests(**given, method=name)
    by_pairs = given["correlation"] in table.BY_PAIRS or given["missing"] == "pairwise"
    is_refused = given["correlation"] == "npn-truncated"
    claims = [table.AUDIT] if is_refused else [table.AUDIT, table.TESTS, table.COVERAGE]
    yield claims, "resampled" if by_pairs else "classical", lambda: nbsel.audit(**given)
    few = {"subsamples": 10, "lams": [1.0, 0.5], "rng": 0}
    yield [table.STABILITY], "lasso", lambda: nbsel.select(**given, method="stability", **few)


@pytest.mark.parametrize("options", OPTIONS, ids="-".join)
def test_on_sound_rows_exactly_the_claims_of_the_table_are_printed(options, monkeypatch):
    monkeypatch.setattr("nbsel.estimate.inference._resampled._PARTS", 40)  # for speed
    for claims, method, run in results(arguments(*options)):
        granted = {c for c in claims if table.is_granted(c, table.Analysis(method, *options))}
        try:
            with collecting() as warned:
                result = run()
        except nbsel.InputError:
            assert not granted, (claims, method)
            continue
        assert printed(result) == granted, (claims, method)
        assert granted or any("no theorem or simulation" in message for message in warned)
        for field in {"level", "bound"} & set(vars(result)):
            assert (getattr(result, field) is not None) == bool(granted)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data.cumsum(),
        lambda data: data.mask(np.eye(240, 4, dtype=bool), -999),
        lambda data: data.assign(total=(data.sum(axis=1)).round(2)),
    ],
    ids=["a series", "a code", "a total"],
)
def test_any_doubt_about_the_rows_takes_every_claim_away(spoil):
    given = arguments("pearson", "complete", "none")
    for claims, method, run in results(given | {"data": spoil(given["data"])}):
        with collecting() as warned:
            assert printed(run()) == set() and warned, (claims, method)


def test_only_the_table_words_a_claim():
    for words in WORDS.values():
        words = words.replace("observations)", "{tests}")
        homes = [p.name for p in (ROOT / "nbsel").rglob("*.py") if words in p.read_text("utf-8")]
        assert homes == ["_guarantees.py"]


def digits(values, count):
    return np.vectorize(lambda value: float(f"{value:.{count}g}"))(values)


def twice(cov):
    deviation = np.sqrt(cov.diagonal())
    units = np.outer(deviation, deviation)
    return ((cov / units).round(2) * units).round(2)


@pytest.mark.parametrize(
    "spoil",
    [
        np.round,
        lambda cov: (cov * 1e-7).round(7),
        lambda cov: cov.round() * 4999 / 5000,
        lambda cov: digits(cov * np.outer(*[np.geomspace(1, 300, 10)] * 2), 2),
        twice,
        lambda cov: digits(cov, 2) * 4999 / 5000,
        lambda cov: (cov.round() * 4999 / 5000).astype("float32"),
        lambda cov: np.where(np.eye(10), cov, cov.round()),
    ],
)
def test_every_usual_kind_of_rounding_takes_the_claims_away(spoil):
    for seed in range(5):
        cov = 100 * np.cov(models.chain(10, 0.9).sample(5000, rng=seed).T)
        assert nbsel.edge_tests(cov=cov, n=5000).guarantees
        with pytest.warns(nbsel.NbselWarning, match="seems to be rounded"):
            assert not nbsel.edge_tests(cov=spoil(cov), n=5000).guarantees


def test_the_rounding_that_goes_unmentioned_keeps_the_false_discovery_rate():
    rates = {}
    for n, model in ((350, models.chain(30, 0.5)), (1100, models.chain(30, 0.7))):
        for seed in range(100):
            with collecting():
                tests = nbsel.edge_tests(cov=model.sample(n, rng=seed).corr().round(2), n=n)
            ends = tests.edges()[["source", "target"]].map(model.names.index)
            false = (abs(ends.source - ends.target) > 1).sum() / max(len(ends), 1)
            rates.setdefault((n, bool(tests.guarantees)), []).append(false)
    assert len(rates[350, True]) > 50 and (1100, True) not in rates
    over = {
        key: (np.mean(v) - 0.05) / (np.std(v) / len(v) ** 0.5)
        for key, v in rates.items()
        if len(v) > 50
    }
    assert over[350, True] < 2 < over[1100, False]  # in standard errors


def test_the_bound_is_withheld_where_edges_are_stable_by_luck():
    noise = np.random.default_rng(7).normal(size=(200, 3000))
    how = {"threshold": 0.6, "lams": [0.9, 0.72, 0.67], "rng": 0}
    with collecting() as warned:
        assert nbsel.select(noise, "stability", subsamples=10, **how).bound is None
    assert "by luck" in warned[0]
    with collecting():
        assert nbsel.select(noise, "stability", subsamples=40, **how).bound > 0


def test_copies_late_in_a_list_of_subsamples_take_the_bound_away():
    rng = np.random.default_rng(0)
    halves = [rng.permutation(100)[:50] for _ in range(101)]
    with collecting():
        listed = halves + halves[-1:] * 200
        assert nbsel.select(rng.normal(size=(100, 8)), "stability", subsamples=listed).bound is None


def test_a_rounded_matrix_and_too_few_subsamples_take_their_claims_away():
    data = models.chain(10, 0.9).sample(5000, rng=0)
    rounded, units = data.corr().round(2), np.outer(data.std(), data.std())
    for run in (nbsel.edge_tests, nbsel.audit, partial(nbsel.fit, method="scaled", level=0.05)):
        assert printed(run(cov=data.corr(), n=5000))
        for cov in (rounded, rounded * units, rounded.astype("float32")):
            with pytest.warns(nbsel.NbselWarning, match="rounded to the nearest 0.01"):
                assert not printed(run(cov=cov, n=5000))
    with collecting() as warned:
        assert nbsel.select(data[:200], "stability", subsamples=2, rng=0).bound is None
    assert "at least 10" in warned[0]
    windows = [np.arange(start, start + 100) % 200 for start in range(0, 200, 20)]
    with collecting() as warned:
        assert nbsel.select(data[:200], "stability", subsamples=windows).bound is None
    assert "overlap" in warned[0]


def test_the_graphical_lasso_has_no_level_at_the_mean_of_a_zero_and_a_one():
    noise = models.empty(20).sample(200, rng=0)
    with collecting():
        graph = nbsel.fit(noise, method="glasso", weights=np.triu(np.ones((20, 20))))
    assert graph.n_edges > 0 and graph.level is None


def test_intervals_that_ratings_shrink_are_claimed_by_neither_function():
    pairs = models.block_diagonal(models.chain(2, 0.7), models.chain(2, 0.7))
    ratings = pairs.observed(levels=5).sample(5000, rng=0)
    tests, audit = nbsel.edge_tests(ratings), nbsel.audit(ratings)
    assert tests.table.upper.max() < 0.7 and audit.pairs.upper.max() < 0.7
    assert (printed(tests), printed(audit)) == ({table.TESTS}, {table.TESTS, table.AUDIT})
    assert audit.guarantees == (table.AUDIT, table.TESTS)


# The evidence

KINDS = {
    "sites": "groups",
    "treatments": "numbers",
    "sex": "numbers",
    "dose": "numbers",
    "and": "mixed",
}
CLAIMS = {
    "false_join": table.LEVEL,
    "false_discovery_rate": table.TESTS,
    "not_covered": table.COVERAGE,
    "false_edge": table.AUDIT,
    "some_not_covered": table.JOINT_COVERAGE,
}


@pytest.fixture(scope="module")
def published():
    record = json.loads((ROOT / "validation/guarantees/record.json").read_text("utf-8"))
    return list(zip(entries(record["study"]), record["results"], strict=True))


def test_the_published_study_has_tried_every_analysis_that_rests_on_simulation(published):
    tried = set()
    for entry, result in published:
        if (result["check"], result["verdict"], entry.expect) != (
            "guarantee_errors",
            *["holds"] * 2,
        ):
            continue
        words = entry.options.get("confounder", "").split()
        adjustment = next((KINDS[word] for word in reversed(KINDS) if word in words), "none")
        gaps = "pairwise" if entry.options.get("missing") == "pairwise" else "complete"
        scope = "nodes" if "nodes" in entry.options else "graph"
        for row in result["table"]:
            if row["quantity"] == "claimed" and row["estimate"] >= 0.5 and row["error"] in CLAIMS:
                repaired = gaps == "pairwise" and row["p"] > row["n"]
                analysis = row["method"], row["correlation"], gaps, adjustment, repaired, scope
                tried.add((CLAIMS[row["error"]], analysis))
    simulated = [row for row in table.GUARANTEES if not row.theorem]
    assert {(row.claim, one) for row in simulated for one in row.analyses()} - tried == set()


def test_in_that_study_every_claim_holds_and_every_control_fails(published):
    expected = [(entry.expect, result["verdict"]) for entry, result in published if entry.expect]
    assert set(expected) == {("holds", "holds"), ("fails", "fails")}


def test_a_connected_graph_cannot_show_that_a_level_holds():
    how = {"n": 50, "method": "lasso", "reps": 100, "rng": 0}
    assert validation.guarantee_errors(models.chain(4), **how).verdict == "vacuous"
    assert validation.guarantee_errors(models.pair(4, 0.5), **how).verdict != "vacuous"


def test_the_check_fails_where_claims_are_counted_that_were_rightly_withheld():
    how = {"method": "lasso", "correlation": "npn", "confounder": "dose", "reps": 100, "rng": 0}
    kept = validation.guarantee_errors(models.empty(6), 1000, **how)
    control = validation.guarantee_errors(models.empty(6), 1000, regardless=True, **how)
    assert (kept.verdict, control.verdict) == ("vacuous", "fails")


def test_a_sample_that_is_refused_is_no_evidence():
    with pytest.warns(nbsel.NbselWarning, match="edge_tests refused a sample"):
        found = validation.guarantee_errors(
            models.chain(24), 20, of="edge_tests", method="classical", reps=100, rng=0
        )
    assert found.verdict == "inconclusive" and (found.table.failed == 100).all()


def test_the_check_measures_the_rate_that_independent_columns_have():
    n, p, reps = 100, 12, 600
    rates = validation.guarantee_errors(models.empty(p), n, method="lasso", reps=reps, rng=0).table
    r = stats.norm.isf(0.05 / (2 * p**2)) / np.sqrt(n)
    chance = 1 - stats.beta.cdf(r**2, 0.5, (n - 2) / 2) ** (p * (p - 1) / 2)
    broken = rates.set_index("quantity")["count"]["broken"]
    assert stats.binomtest(int(broken), reps, chance).pvalue > 0.001


def test_the_manual_shows_the_table():
    def cell(values):
        return ", ".join(values)

    rows = [
        f"| {row.claim} | {cell(row.methods)} | {cell(row.correlations)} | {cell(row.gaps)} |"
        f" {cell(row.adjustments)} | {'yes' if True in row.repaired else 'no'} |"
        f" {cell(row.scopes)} | {row.theorem or 'simulation'} |"
        for row in table.GUARANTEES
    ]
    page = (ROOT / "docs/methods/guarantees.md").read_text("utf-8")
    shown = re.search(r"(?s)\| Basis \|\n.*?\n(.*?)\n\n", page)[1]
    assert shown == "\n".join(rows), "put these rows in the manual:\n" + "\n".join(rows)
