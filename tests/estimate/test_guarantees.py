"""A claim is made only where the table grants it, and the table only grants what has evidence."""

import json
import re
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from reference import ROOT
from scipy import stats

import nbsel
from nbsel import methods, models, validation
from nbsel._errors import collecting
from nbsel.estimate import _guarantees as table
from nbsel.estimate.correlation._recipe import CORRELATIONS
from nbsel.estimate.inference import _resampled
from nbsel.estimate.screens._non_gaussian import _tail_of_skewed
from nbsel.estimate.screens._rows import unscreened
from nbsel.study.inputs._study_file import entries

ADJUSTMENTS = {"none": None, "groups": ["site"], "numbers": ["age"], "mixed": ["site", "age"]}
OPTIONS = list(product(CORRELATIONS, ["complete", "pairwise"], ADJUSTMENTS))
WORDS = {
    table.LEVEL: "The level bounds the chance",
    table.TESTS: "observations) hold for",
    table.COVERAGE: "So do the intervals",
    table.STABILITY: "Expected false edges are at most",
    table.AUDIT: "The chance of any false edge among the sure",
}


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


def printed(result):
    text = " ".join(str(result).split())
    return {claim for claim, words in WORDS.items() if words in text}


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


# Rows that are not Gaussian


@pytest.mark.parametrize("shares", [[0.9, 0.1], [0.04, 0.92, 0.04], [0.6, 0.2, 0.1, 0.06, 0.04]])
def test_the_tail_of_a_correlation_is_that_of_shuffled_columns(shares):
    n, p, z = 200, 1000, 3.8
    column = stats.zscore(
        np.repeat(np.arange(len(shares)), np.round(np.multiply(n, shares)).astype(int))
    )
    x = np.random.default_rng(0).permuted(np.tile(column, (p, 1)), axis=1)
    r = (x @ x.T / n)[np.triu_indices(p, 1)]
    # The correlations of such columns lie on a lattice, so the threshold is blurred a little.
    cuts = z + np.linspace(-0.3, 0.3, 13)
    seen = np.mean([(abs(r) * np.sqrt(n) > cut).mean() for cut in cuts])
    shape = np.full(p, stats.skew(column)), np.full(p, stats.kurtosis(column))
    gaussian = stats.beta.sf(cuts**2 / n, 0.5, (n - 2) / 2)
    tails = [_tail_of_skewed(*shape, n, deviate) for deviate in stats.norm.isf(gaussian / 2)]
    # It need only be rough, and err on the safe side, which the Gaussian tail does not.
    assert gaussian.mean() < 0.85 * seen < np.mean(tails) < 1.5 * seen


@pytest.mark.parametrize(("n", "p"), [(8, 3), (30, 10), (30, 300), (200, 40), (3000, 5)])
@pytest.mark.parametrize("rho", [0, 0.99])
def test_gaussian_rows_keep_their_level(n, p, rho):
    rng, model = np.random.default_rng(n), models.chain(p, rho) if rho else models.empty(p)
    with collecting():
        lost = sum(nbsel.fit(model.sample(n, rng=rng)).level is None for _ in range(40))
    assert lost <= 1


def test_skewed_columns_lose_the_level_and_ranks_restore_it():
    rng, joined = np.random.default_rng(0), {"pearson": 0, "npn": 0}
    for _ in range(250):
        data = rng.exponential(size=(200, 100))
        with collecting() as warned:
            plain = nbsel.fit(data)
        assert plain.level is None and 'correlation="npn"' in warned[0]
        joined["pearson"] += plain.n_edges > 0
        joined["npn"] += nbsel.fit(data, correlation="npn", lam=plain.lam).n_edges > 0
    assert nbsel.fit(data, correlation="npn").level == 0.05
    assert joined["npn"] <= stats.binom.ppf(0.999, 250, 0.05) < joined["pearson"]


@pytest.mark.parametrize("correlation", ["pearson", "npn"])
def test_ratings_that_make_false_edges_get_no_claim_and_few_rows_of_them_do(correlation):
    ratings = models.chain(6, 0.7).observed(levels=5)
    many = ratings.sample(20_000, rng=0)
    with unscreened():
        assert len(nbsel.audit(many, correlation=correlation).edges()) > 5
    for function in (nbsel.audit, nbsel.edge_tests):
        with pytest.warns(nbsel.NbselWarning, match="too coarsely.*polychoric"):
            assert printed(function(many, correlation=correlation)) == set()
    with collecting():
        assert nbsel.fit(many, correlation="polychoric", method="adaptive").n_edges == 5
    weak = models.chain(6, 0.4).observed(levels=5).sample(200, rng=0)
    assert table.TESTS in printed(nbsel.edge_tests(weak, correlation=correlation))


def star(p, rho):
    sigma = np.full((p, p), rho**2)
    sigma[0] = sigma[:, 0] = rho
    np.fill_diagonal(sigma, 1)
    return nbsel.GaussianModel.from_covariance(sigma)


@pytest.mark.parametrize(
    ("model", "n", "correlation", "advice"),
    [
        (star(20, 0.99), 100, "npn", "use Pearson's"),
        (star(20, 0.75).observed(levels=5), 150, "pearson", "polychoric"),
        (star(20, 0.6).observed(levels=5), 400, "npn", "polychoric"),
    ],
)
def test_a_hub_whose_error_hides_its_own_edges_takes_the_claims_away(model, n, correlation, advice):
    rejected, claimed, advised = [], 0, 0
    for seed in range(30):
        with collecting() as said:
            found = nbsel.edge_tests(model.sample(n, rng=seed), correlation=correlation)
        rejected.append((found.table.pvalue[found.table.source != "X1"] < 0.05).mean())
        claimed += bool(found.guarantees)
        advised += any("too coarsely" in text and advice in text for text in said)
    assert np.mean(rejected) > 0.05 + 3 * stats.sem(rejected)
    assert claimed <= 1
    assert advised > 15


@pytest.mark.parametrize("is_control", [False, True])
def test_resampled_tests_hold_at_a_hub_that_its_leaves_nearly_determine(is_control, monkeypatch):
    if is_control:  # the plain jackknife
        fisher = _resampled._fisher
        monkeypatch.setattr(_resampled, "_fisher", lambda *rows: (fisher(*rows)[0], 0.0))
    false_shares = []
    for seed in range(150):
        data = star(8, 0.9).sample(300, rng=seed)
        data["X1"] = (data.X1 > 0).astype(float)
        with collecting(), suppress(nbsel.InputError):  # the matrix is often indefinite
            edges = nbsel.edge_tests(data, correlation="polychoric", rng=0).edges()
            false_shares.append((edges.source != "X1").sum() / max(len(edges), 1))
    assert len(false_shares) > 50
    assert (np.mean(false_shares) > 0.05 + 2 * stats.sem(false_shares)) == is_control


def chain_whose_middle_is(measured):
    data = models.chain(3, 0.9).sample(5000, rng=0)
    other = np.random.default_rng(1).integers(2, size=len(data))
    return data.assign(X2=measured(data.X2), X4=other)


@pytest.mark.parametrize("function", [nbsel.edge_tests, nbsel.audit])
@pytest.mark.parametrize("correlation", ["pearson", "npn", "polychoric"])
def test_a_rating_of_twelve_values_gets_no_claim_and_does_once_it_is_merged(function, correlation):
    data = chain_whose_middle_is(lambda x: np.digitize(x, np.linspace(-2.5, 2.5, 11)))
    with pytest.warns(nbsel.NbselWarning, match="'X2' measure it too coarsely.*merge its values"):
        found = function(data, correlation=correlation, rng=0)
    assert (found.guarantees, len(found.edges())) == ((), 3)
    found = function(data.assign(X2=data.X2.clip(1)), correlation="polychoric", rng=0)
    assert (table.TESTS in found.guarantees, len(found.edges())) == (True, 2)


@pytest.mark.parametrize("values", [31, 101, 10**9])
@pytest.mark.parametrize("adjust", [None, ["site:groups"]])
def test_a_percentile_score_among_gaussian_columns_gets_no_claim_until_it_is_ranked(values, adjust):
    data = star(7, 0.7).sample(4000, rng=0)
    data["X1"] = np.floor(values * stats.norm.cdf(data.X1))
    if adjust:
        data = data.assign(site=np.arange(4000) % 2)
    with pytest.warns(nbsel.NbselWarning, match="'X1' is too far from Gaussian.*(npn|scores)"):
        found = nbsel.audit(data, adjust=adjust)
    assert found.guarantees == ()
    assert len(found.edges()) > 6
    if values > 31:
        found = nbsel.audit(data, adjust=adjust, correlation="npn")
        assert (table.AUDIT in found.guarantees, len(found.edges())) == (True, 6)


def test_exact_tests_keep_their_claims_on_gaussian_rows_that_are_closely_related():
    for n, seed in product([15, 40, 300], range(40)):
        with collecting() as said:
            nbsel.edge_tests(models.chain(4, 0.999).sample(n, rng=seed))
        assert not any("its neighbours" in text for text in said)


def test_one_pair_has_no_joint_interval_if_ranks_in_small_groups_shrink_it():
    data = models.chain(2, 0.4).sample(360, rng=0).assign(site=np.arange(360) // 30)
    ranked = nbsel.audit(data, correlation="npn", adjust="site:groups")
    assert table.AUDIT in ranked.guarantees
    assert table.JOINT_COVERAGE not in ranked.guarantees
    assert table.JOINT_COVERAGE in nbsel.audit(data, adjust="site:groups").guarantees


def test_an_interval_that_ranks_in_small_groups_shrink_is_seldom_both_claimed_and_wrong():
    missed, claimed = np.zeros((2, 2000), bool)
    for seed in range(2000):
        data = models.chain(2, 0.65).sample(25, rng=seed).assign(site=np.arange(25) // 5)
        with collecting():
            found = nbsel.edge_tests(data, correlation="npn", adjust="site:groups")
        missed[seed] = not found.table.lower[0] <= 0.65 <= found.table.upper[0]
        claimed[seed] = table.COVERAGE in found.guarantees
    assert (missed & claimed).mean() < 0.08 < missed.mean()  # the limit in the published study


def test_ranks_with_a_numeric_covariate_get_no_claim_and_the_advice_gives_the_true_graph():
    data = models.chain(3, 0.75).sample(20_000, rng=0)
    data["x"] = np.random.default_rng(1).choice(3, len(data), p=[1 / 6, 2 / 3, 1 / 6])
    data["X2"] += 4 * data.x  # which leaves its skewness and kurtosis those of a Gaussian
    with pytest.warns(nbsel.NbselWarning, match="does hold with Pearson's.*NAME:groups"):
        found = nbsel.audit(data, correlation="npn", adjust="x")
    assert (found.guarantees, len(found.edges())) == ((), 3)
    for options in ({"adjust": "x"}, {"adjust": "x:groups", "correlation": "npn"}):
        found = nbsel.audit(data, **options)
        assert (table.AUDIT in found.guarantees, len(found.edges())) == (True, 2)


def test_a_slightly_bent_measurement_among_ratings_is_judged_by_its_harm():
    data = chain_whose_middle_is(lambda x: np.exp(0.12 * x))
    with pytest.warns(nbsel.NbselWarning, match="too far from Gaussian.*its normal scores"):
        assert nbsel.edge_tests(data, correlation="polychoric", rng=0).guarantees == ()
    data["X2"] = stats.norm.ppf(data.X2.rank() / (len(data) + 1))
    found = nbsel.edge_tests(data, correlation="polychoric", rng=0)
    assert (found.guarantees, len(found.edges())) == ((table.TESTS, table.COVERAGE), 2)


@pytest.mark.parametrize("estimator", ["lasso", "scaled", "glasso", "adaptive_ols", "stepwise"])
def test_stability_selection_has_no_bound_if_it_favours_large_variances(estimator):
    noise = models.empty(30).sample(200, rng=0)
    stable = partial(nbsel.select, method="stability", estimator=estimator, subsamples=40, rng=0)
    with collecting() as said:
        assert stable(noise * 7, standardize=False).bound is not None
        assert stable(noise * np.repeat([30, 1], [5, 25])).bound is not None
        found = stable(noise * np.repeat([30, 1], [5, 25]), standardize=False)
    is_felt = estimator != "stepwise"
    assert (found.bound is None) == any("favours some pairs" in text for text in said) == is_felt


def test_stability_selection_has_no_bound_if_some_pairs_share_few_rows():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((4000, 80))
    noise[:, :16][rng.random((4000, 16)) < 0.88] = np.nan
    options = {"missing": "pairwise", "repair": True, "threshold": 0.7, "subsamples": 40, "rng": 0}
    with collecting() as said:
        found = nbsel.select(noise, "stability", **options)
        assert nbsel.select(noise[:, 16:], "stability", **options).bound is not None
    assert found.bound is None
    assert any("favours some pairs" in text for text in said)
