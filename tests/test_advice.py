"""Advice in an error or a warning can be followed, and leads to a result that is right.

The samples have exactly the covariance matrix of their model, so chance has no part in the answer.
tests/io and tests/estimate/test_rows.py follow the advice on files and on dependent rows.
"""

import json
import os
import re
from dataclasses import replace
from functools import cache
from inspect import signature
from itertools import product
from typing import NamedTuple
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import nbsel
from nbsel import edge_tests, fit, methods, models, validation
from nbsel._errors import collecting
from nbsel.estimate.correlation._recipe import CORRELATIONS, MISSING

pytestmark = pytest.mark.usefixtures("no_size_for_select")

TRUTH = {("a", "b"), ("b", "c"), ("d", "e")}


def gaussian(n=300, rho=0.6, beside=None, apart=False):
    """Rows with the graph TRUTH, and uncorrelated with the columns `beside`.

    If `apart`, only the pair outside the chain has the correlation `rho`.
    """
    rng, chain = np.random.default_rng(0), rho ** abs(np.arange(3) - np.c_[:3])
    others = np.column_stack([np.ones(n), *([] if beside is None else [beside])])
    white = np.linalg.qr(np.column_stack([others, rng.standard_normal((n, 5))]))[0][:, -5:]
    pair = chain[:2, :2]
    if apart:
        chain = 0.7 ** abs(np.arange(3) - np.c_[:3])
    root = linalg.cholesky(linalg.block_diag(chain, pair))
    return pd.DataFrame(n**0.5 * white @ root, columns=list("abcde"))


def edges(result):
    found = getattr(result, "fit", result).edges()
    return {tuple(sorted(pair)) for pair in zip(found["source"], found["target"], strict=True)}


def heard(function, *args, **options):
    """The result and its warnings; or None and the error."""
    with collecting() as messages:
        try:
            return function(*args, **options), messages
        except nbsel.InputError as error:
            return None, [str(error)]


# Faulty input. Each has its arguments, and what a user would make of them on advice in words.


def with_gaps(data, share=0.02):
    return data.mask(np.random.default_rng(1).random(data.shape) < share)


def gaps():
    return {"": {"data": with_gaps(gaussian())}}


def skew():
    return {"": {"data": np.exp(1.5 * gaussian())}}


def t_rows():
    return {"": {"data": gaussian(600) / np.random.default_rng(1).chisquare(5, (600, 1)) ** 0.5}}


def close_log_normal():
    logs = gaussian(rho=0.97)
    return {"": {"data": np.exp(logs)}, "apply it yourself and use Pearson's": {"data": logs}}


def ratings():
    return {"": {"data": gaussian(3000, 0.8).apply(np.digitize, bins=[-0.5, 0.5])}}


def groups():
    site = np.random.default_rng(1).permutation(300) % 10
    data = gaussian(beside=site[:, None] == np.arange(9)).add(2.0 * (site * 7 % 10), axis=0)
    return {"": {"data": data.assign(site=site)}}


def groups_and_gaps():
    data = groups()[""]["data"]
    return {"": {"data": with_gaps(data).assign(site=data["site"])}}


def groups_in_a_table_of_covariates():
    data = groups()[""]["data"]
    age = pd.Series(np.random.default_rng(2).normal(size=300), name="age")
    return {
        "": {"data": data, "adjust": age},
        "put the covariates among the columns": {"data": data.assign(age=age)},
        "yourself and use Pearson's": {"data": data.assign(age=age)},
    }


def curved_covariate():
    age = np.random.default_rng(1).normal(size=300)
    data = gaussian(beside=np.c_[age, age**2]).add(age + 0.5 * age**2, axis=0).assign(age=age)
    return {
        "": {"data": data, "adjust": ["age"]},
        "such as its square": {"data": data.assign(square=age**2), "adjust": ["age", "square"]},
    }


def skewed_covariate():
    age = np.random.default_rng(1).normal(size=300)
    logs = gaussian(beside=age).add(age, axis=0)
    straight = {"data": logs.assign(age=age), "adjust": ["age"]}
    return {
        "": {"data": np.exp(logs).assign(age=age), "adjust": ["age"]},
        "transform the columns until": straight,
    }


def indefinite_matrix():
    """Rounding takes a correlation of 0.999 to 1.01."""
    rows = gaussian(rho=0.999, apart=True) * [1, 1, 1, 1, 0.35]
    return {
        "": {"cov": rows.cov(ddof=0).round(2), "n": 300},
        "more digits": {"cov": rows.cov(), "n": 300},
        "give the (rows|data)": {"data": rows},
    }


def indefinite_pairs():
    """Near copies leave eigenvalues that a few gaps, or ranks, take below zero."""
    return {"": {"data": with_gaps(gaussian(100, 0.999, apart=True), 0.04)}}


def no_complete_row():
    whole = gaussian(600)
    halves = np.where(np.arange(600)[:, None] % 3 == np.arange(3), np.nan, 1)
    extra = halves * np.random.default_rng(1).normal(size=(600, 3))
    data = whole.join(pd.DataFrame(extra, columns=list("xyz")))
    return {"": {"data": data}, "leave out such columns|with the most gaps": {"data": whole}}


FAULTS = (
    *(gaps, skew, t_rows, close_log_normal, ratings),
    *(groups, groups_and_gaps, groups_in_a_table_of_covariates, curved_covariate, skewed_covariate),
    *(indefinite_matrix, indefinite_pairs, no_complete_row),
)


# The follower


class State(NamedTuple):
    """A call. `way` is a function or a selector, and `mended` the words that were followed."""

    way: str
    correlation: str = "pearson"
    missing: str = "error"
    standardize: bool = True
    repair: bool = False
    adjust: tuple = ()
    mended: str = ""


FUNCTIONS = {"fit": nbsel.fit, "edge_tests": nbsel.edge_tests, "audit": nbsel.audit}
FUNCTIONS |= dict.fromkeys(methods.SELECTORS, nbsel.select)
QUICKLY = {
    "cv": {"folds": 3, "one_se": True, "n_lams": 6},
    "ebic": {"n_lams": 8},
    "ric": {"rotations": 3},
    "stars": {"subsamples": 3, "n_lams": 5},
    "stability": {"subsamples": 3, "lams": [1.2, 0.8, 0.6], "false_edges": 5},
}
HINT = r'(\w+)=("[\w-]+"|\[[^]]*\]|True|False)'
# One piece of advice is a hint, or several that "and" or "with" joins.
JOINT = r"(?: and | with | without )"
ADVICE = re.compile(rf"(?P<fit>fit\()?{HINT}(?:{JOINT}{HINT})*")
# The selectors take turns at the starting options, unless all combinations are asked for.
TURNS = 1 if os.environ.get("NBSEL_ALL_COMBINATIONS") == "1" else 4
PEARSON = "Pearson's correlations"


def call(state, given):
    options, function = {**given[state.mended]}, FUNCTIONS[state.way]
    for name in ("correlation", "missing", "standardize", "repair", "adjust"):
        if getattr(state, name) != State._field_defaults[name]:
            options[name] = getattr(state, name)
    if state.way in methods.SELECTORS:
        options |= {"method": state.way, "rng": 0, **QUICKLY[state.way]}
    return heard(function, **options, n_jobs=1)


def moves(state, message, given):
    """The calls that the message advises, each with the words that do so."""
    for found in ADVICE.finditer(message):
        changes = State("fit")._asdict() if found["fit"] else {}
        for hint in re.finditer(HINT, found[0]):
            name, value = hint[1], json.loads(hint[2].replace("True", "true").replace("Fa", "fa"))
            if message[: found.start() + hint.start()].endswith(("leave out ", "without ")):
                value = State._field_defaults[name]
            changes["way" if name == "method" else name] = value
        if "adjust" in changes:
            changes["adjust"] = tuple(changes["adjust"])
            changes["mended"] = next((x for x in given if x and x in message), state.mended)
        if not set(changes) <= set(State._fields):
            continue
        is_urged = re.search(r"\b(use|try|or use) $", message[: found.start()], re.IGNORECASE)
        if (after := state._replace(**changes)) != state or is_urged:
            yield found[0], after
    if 'leave it out, or use "npn"' in message:
        yield "", state._replace(correlation="pearson")
        yield "", state._replace(correlation="npn")
    for words in given:
        if (
            words
            and words != state.mended
            and re.search(words, message)
            and "adjust=" not in message
        ):
            correlation = "pearson" if PEARSON in message else state.correlation
            yield "", state._replace(mended=words, correlation=correlation)


def is_blamed(advice, error):
    """Whether the cause that the error gives is the option that was just advised."""
    if error.endswith("leave out such columns"):
        return False  # the option was advised before the data was read, and is still the only one
    cause = re.split(r"; |\. ", error)[0]
    hints = re.findall(HINT, advice)
    words = [value.strip('"') if value[0] == '"' else name for name, value in hints]
    return any(re.search(rf"\b{word}(?!-)", cause) for word in words)


def starts(given, may_need_repair):
    """All options that this input gives a meaning to."""
    data = given[""].get("data")
    has_gaps = data is not None and data.isna().any().any()
    correlations = CORRELATIONS if data is not None else ["pearson"]
    options = correlations, MISSING if has_gaps else ["error"], (True, False), (False, True)
    for state in map(State._make, product(FUNCTIONS, *options, [()], [""])):
        takes = signature(FUNCTIONS[state.way]).parameters
        turn = sum(
            list(among).index(x) for among, x in zip((FUNCTIONS, *options), state, strict=False)
        )
        if state.way in methods.SELECTORS and data is not None and turn % TURNS:
            continue
        if state.repair and not ("repair" in takes and may_need_repair):
            continue
        # Ranks have no scale. That is refused whatever else is asked, so once is enough.
        if state.standardize or ("standardize" in takes and state.correlation == "pearson"):
            yield state
    if data is not None:
        yield State("fit", "npn", standardize=False)


def follow(given, first, is_coarse=False):
    """Take every piece of advice from each of the `first` calls. Returns what went wrong."""
    outcome, faults = cache(lambda state: call(state, given)), {}

    @cache
    def onward(state):
        return [move for message in outcome(state)[1] for move in moves(state, message, given)]

    def walk(path):
        state = path[-1]
        result, messages = outcome(state)
        for advice, after in onward(state):
            if after in path:
                faults[f"a circle: {messages}"] = state
            elif outcome(after)[0] is None and is_blamed(advice, outcome(after)[1][0]):
                faults[f"{advice} is advised by {messages}, but {outcome(after)[1]}"] = state
            else:
                walk([*path, after])
        if onward(state):
            return
        if result is None:
            faults[f"no way on: {messages}"] = state
        elif len(path) > 1 and not is_right(state, result, is_coarse):
            faults[f"{state.way} ends at {sorted(edges(result))}: {messages}"] = state

    for state in first:
        walk([state])
    assert any(onward(state) for state in first)
    return [f"{state}: {fault}" for fault, state in faults.items()]


def is_right(state, result, is_coarse):
    """The true graph. Ways that are known to err towards more edges must at least not lose one.

    Coarse ratings are dependent where the variables behind them are not, within a part of the
    graph. The level does not cover that, but tests and audits do, and so must warn of it.
    """
    found = edges(result)
    if getattr(result, "reason", None) == "resampled":  # with less power, so some are only likely
        likely = result.edge_table[result.edge_table.evidence == "likely"]
        found |= {tuple(sorted(pair)) for pair in zip(likely.source, likely.target, strict=True)}
    if state.way in ("cv", "ric", "stars"):
        return found >= TRUTH
    if is_coarse and state.way not in ("edge_tests", "audit"):
        found -= {("a", "c")}
    return found == TRUTH


@pytest.mark.parametrize("fault", FAULTS)
def test_all_advice_on_options_is_accepted_and_ends_at_the_true_graph(fault, monkeypatch):
    # The shuffles behind `chance_edges` would be half of the time. Their advice is followed below.
    monkeypatch.setattr("nbsel.selection._chance.counts_on_noise", lambda *_: np.zeros(1))
    monkeypatch.setattr("nbsel.estimate.inference._resampled._PARTS", 40)  # for speed too
    given = fault()
    first = list(starts(given, fault in (indefinite_matrix, indefinite_pairs)))
    if faults := follow(given, first, fault is ratings):
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.mark.parametrize(
    ("advice", "finding"),
    [
        ('use correlation="npn"', "a circle"),
        ('use correlation="polychoric"', "is advised by"),
        ('use missing="drop"', "ends at"),
    ],
)
def test_the_follower_finds_fault_with_bad_advice(advice, finding, monkeypatch):
    def misleading(data, missing="error", **options):
        if missing == "error" and options["correlation"] == "npn":
            raise nbsel.InputError(f"this will not do; {advice}")
        return nbsel.edge_tests(data.assign(a=data["a"] + data["e"]), **options)

    monkeypatch.setitem(FUNCTIONS, "edge_tests", misleading)
    (fault,) = follow({"": {"data": gaussian()}}, [State("edge_tests", "npn")])
    assert finding in fault


# Advice in words, on data


def select(method, data=None, **options):
    return nbsel.select(SAMPLE if data is None else data, method, rng=0, **options)


ROWS = gaussian()
TWINS = ROWS.assign(twin=ROWS["a"])
NOISE = pd.DataFrame(np.random.default_rng(3).standard_normal((300, 20))).add_prefix("noise ")
# A criterion has no least value on exact zeros, so it gets rows with the usual error of a sample.
SAMPLE = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(5), ROWS.corr(), 300),
    columns=ROWS.columns,
)
WIDE = SAMPLE.join(NOISE)
MANY = pd.DataFrame(np.random.default_rng(3).standard_normal((100, 95))).add_prefix("noise ")
LOWERED = np.full((25, 25), 0.3)
MISTYPED = ROWS.assign(a=ROWS["a"].mask(ROWS.index == 7, 412.5))
AMOUNTS = (ROWS + 10) * [1, 2, 3, 4, 5]
LONG = gaussian().set_axis(range(1, 6), axis=1).rename_axis(index="who", columns="item")
LONG = LONG.stack().rename("answer").reset_index()
RARE = ROWS.join((NOISE > 2.1).astype(float))
AGE = pd.Series(NOISE.iloc[:, 0], name="age")
LABELLED, LABELLED_AGE = (x.rename(index="row {}".format) for x in (ROWS, AGE))
DAYS = ROWS.assign(day=pd.Timestamp(0) + pd.to_timedelta(NOISE.iloc[:, 1].rank() % 3, "D"))
DISJOINT = SAMPLE.assign(x=AGE.where(ROWS.index < 150), y=AGE.where(ROWS.index >= 150))
STABLE = {"subsamples": 10, "false_edges": 3}

# The advice; a call that gives it; and the call that follows it.
ON_DATA = [
    ("a smaller lam", lambda: fit(ROWS, lam=1.5), lambda: fit(ROWS, lam=0.5)),
    ("or select()", lambda: fit(ROWS, lam=1.5), lambda: select("ebic")),
    ("Try more rows", lambda: fit(gaussian(12)), lambda: fit(gaussian(120))),
    ("give lam instead", lambda: fit(ROWS, level=5e-324), lambda: fit(ROWS, lam=0.5)),
    ("standardise, or", lambda: fit(3 * ROWS, standardize=False), lambda: fit(3 * ROWS)),
    (
        "or give lam",
        lambda: fit(3 * ROWS, standardize=False),
        lambda: fit(3 * ROWS, standardize=False, lam=4),
    ),
    (
        "level=0.05 is stricter",
        lambda: fit(WIDE, method="scaled"),
        lambda: fit(WIDE, method="scaled", level=0.05),
    ),
    (
        "divide the weights by the smallest",
        lambda: fit(WIDE, weights=LOWERED),
        lambda: fit(WIDE, weights=LOWERED / 0.3),
    ),
    ("use cov= and n=", lambda: fit(ROWS.cov()), lambda: fit(cov=ROWS.cov(), n=300)),
    (
        "leave out duplicate",
        lambda: fit(TWINS, method="scaled"),
        lambda: fit(ROWS, method="scaled"),
    ),
    ("leave out duplicates", lambda: edge_tests(TWINS), lambda: edge_tests(ROWS)),
    (
        "or weights above zero",
        lambda: fit(TWINS, method="glasso", weights=np.zeros((6, 6))),
        lambda: fit(ROWS, method="glasso", weights=np.full((5, 5), 2)),
    ),
    ("If a value was mistyped", lambda: fit(MISTYPED), lambda: fit(ROWS)),
    (
        'replace it by NaN, and fit with missing="drop"',
        lambda: fit(MISTYPED.replace(412.5, -999)),
        lambda: fit(MISTYPED.replace(412.5, np.nan), missing="drop"),
    ),
    (
        "mend or remove them",
        lambda: fit(MISTYPED.replace(412.5, np.inf)),
        lambda: fit(MISTYPED.drop(index=7)),
    ),
    (
        "amounts behind the shares",
        lambda: fit(AMOUNTS.div(AMOUNTS.sum(axis=1), axis=0)),
        lambda: fit(AMOUNTS),
    ),
    (
        'data.pivot(index="who", columns="item", values="answer")',
        lambda: fit(LONG),
        lambda: fit(
            LONG.pivot(index="who", columns="item", values="answer").set_axis(list("abcde"), axis=1)
        ),
    ),
    ("Leave out or combine the rarest", lambda: fit(RARE), lambda: fit(RARE[list("abcde")])),
    (
        "leave one of them out",
        lambda: fit(DISJOINT, missing="pairwise"),
        lambda: select("ebic", DISJOINT.drop(columns="y"), missing="pairwise"),
    ),
    (
        'give their names: adjust=["age"]',
        lambda: fit(ROWS.join(AGE), adjust=AGE),
        lambda: fit(ROWS.join(AGE), adjust=["age"]),
    ),
    (
        "put them in that order",
        lambda: fit(LABELLED, adjust=LABELLED_AGE[::-1]),
        lambda: fit(LABELLED, adjust=LABELLED_AGE),
    ),
    (
        'adjust=["day:groups"]',
        lambda: fit(DAYS, adjust="day"),
        lambda: fit(DAYS, adjust=["day:groups"]),
    ),
    (
        "or add it to adjust",
        lambda: fit(ROWS.assign(age=AGE, months=12 * AGE), adjust="age"),
        lambda: fit(ROWS.assign(age=AGE, months=12 * AGE), adjust=["age", "months"]),
    ),
    (
        'Use "neighborhood"',
        lambda: edge_tests(gaussian(100, 0.8).join(MANY), method="classical"),
        lambda: edge_tests(gaussian(100, 0.8).join(MANY), method="neighborhood", fdr=0.001),
    ),
    (
        'drop those rows with missing="drop" when you fit the graph',
        lambda: nbsel.refit(fit(ROWS), with_gaps(ROWS)),
        lambda: nbsel.refit(fit(ROWS, missing="drop"), with_gaps(ROWS)),
    ),
    (
        "a sparser graph, with a larger penalty",
        lambda: nbsel.refit(fit(SAMPLE, lam=1e-5), ROWS[:4]),
        lambda: nbsel.refit(fit(ROWS, lam=0.5), ROWS[:4]),
    ),
    (
        "rescale",
        lambda: nbsel.refit(fit(ROWS), 1e120 * ROWS),
        lambda: nbsel.refit(fit(ROWS), ROWS),
    ),
    (
        "give more digits, or the rows",
        lambda: nbsel.audit(cov=(gaussian(rho=0.58) * [1, 2, 3, 4, 5]).cov().round(1), n=10**6),
        lambda: nbsel.audit(cov=(gaussian(rho=0.58) * [1, 2, 3, 4, 5]).cov().round(8), n=10**6),
    ),
    (
        'use method="stepwise"',
        lambda: nbsel.audit(gaussian(35, 0.8)),
        lambda: fit(gaussian(35, 0.8), method="stepwise"),
    ),
    (
        "lower min_ratio",
        lambda: select("ebic", min_ratio=0.9),
        lambda: select("ebic", min_ratio=0.01),
    ),
    (
        "add smaller lams",
        lambda: select("stability", lams=[1.6, 1.4], **STABLE),
        lambda: select("stability", lams=[1.6, 1.4, 0.6, 0.01], **STABLE),
    ),
    (
        "add larger lams",
        lambda: select("ebic", WIDE, lams=[0.01, 0.005]),
        lambda: select("ebic", WIDE, lams=[1.5, 0.5, 0.01, 0.005]),
    ),
    (
        "give larger lams",
        lambda: select("stability", lams=[0.01, 0.005], **STABLE),
        lambda: select("stability", lams=[1.6, 0.6, 0.01, 0.005], **STABLE),
    ),
    (
        "raise n_lams or false_edges",
        lambda: select("stability", n_lams=2, min_ratio=0.01, **STABLE),
        lambda: select("stability", n_lams=12, min_ratio=0.01, **STABLE),
    ),
    ("raise gamma", lambda: select("ebic", WIDE, gamma=0), lambda: select("ebic", WIDE, gamma=1)),
    ('use method="ebic"', lambda: select("cv", WIDE, folds=3), lambda: select("ebic", WIDE)),
    (
        "lower threshold",
        lambda: select("stars", WIDE, threshold=0.4, subsamples=5, subsample_size=250),
        lambda: select("stars", WIDE, threshold=0.01, subsamples=5, subsample_size=250),
    ),
    (
        "use more folds",
        lambda: select("cv", folds=np.arange(300) < 2),
        lambda: select("cv", folds=5, one_se=True),
    ),
    (
        "use 1 and infinity",
        lambda: select("stability", weights=np.where(np.eye(5)[::-1], 9, 1), **STABLE),
        lambda: select("stability", weights=np.where(np.eye(5)[::-1], np.inf, 1), **STABLE),
    ),
]


def assert_advises(advice, asking):
    result, messages = heard(asking)
    summary = result.summary() if hasattr(result, "summary") else ""
    assert advice in " ".join(" ".join([*messages, summary]).split())


@pytest.mark.parametrize(("advice", "asking", "following"), ON_DATA, ids=[x[0] for x in ON_DATA])
def test_advice_in_words_leads_to_the_true_graph_with_no_warning(advice, asking, following):
    assert_advises(advice, asking)
    assert edges(following()) == TRUTH


def test_polychoric_correlations_lose_the_partial_correlation_that_coarse_ratings_make():
    data = ratings()[""]["data"]
    assert_advises('use correlation="polychoric"', lambda: edge_tests(data))

    def partial(correlation):
        inverse = np.linalg.inv(nbsel.correlation_matrix(data, correlation))
        return abs(inverse[0, 2]) / (inverse[0, 0] * inverse[2, 2]) ** 0.5

    # Three levels keep about four fifths of the information in each variable.
    assert partial("polychoric") < 3 / (0.8 * len(data) ** 0.5) < partial("pearson")


# Advice on models and simulations

CHAIN, DIAMOND = models.chain(4), models.diamond(0.6)
LINKS = np.diag([0.4] * 3, 1) + np.diag([0.4] * 3, -1)
RUN = {"reps": 100, "rng": 0, "progress": False}


def test_each_constructor_names_the_one_that_takes_the_matrix():
    known = nbsel.GaussianModel
    assert_advises("use from_partial_correlations()", lambda: known.from_covariance(LINKS))
    assert_advises(
        "use from_precision()", lambda: known.from_partial_correlations(2 * (np.eye(4) - LINKS))
    )
    for model in (
        known.from_partial_correlations(LINKS),
        known.from_precision(2 * (np.eye(4) - LINKS)),
    ):
        inverse = np.linalg.inv(model.covariance)
        root = np.sqrt(np.diag(inverse))
        np.testing.assert_allclose(inverse / np.outer(root, root), np.eye(4) - LINKS, atol=1e-12)


def test_the_methods_that_an_audit_offers_find_the_graph_that_the_lasso_misses():
    offered = re.findall(r'method="(\w+)"', DIAMOND.audit().summary())
    exact = {"cov": DIAMOND.covariance, "n": 10**6}
    assert offered and fit(**exact).n_edges == 6
    for method in offered:
        found = fit(**exact, method=method)
        assert found.n_edges == 5 and "X4" not in found.neighbors("X1")


def test_the_estimator_that_a_plan_offers_gets_a_sample_size_at_which_it_succeeds():
    plan = validation.sample_size(DIAMOND, **RUN)
    (name,) = set(re.findall(r'estimator="(\w+)"', plan.summary())) - {"ebic"}
    plan = validation.sample_size(DIAMOND, estimator=name, **RUN)
    samples = (DIAMOND.sample(plan.n, rng=seed) for seed in range(30))
    graphs = [heard(fit, rows, method=name, lam=plan.lam)[0] for rows in samples]
    right = sum(one.n_edges == 5 and "X4" not in one.neighbors("X1") for one in graphs)
    assert right >= stats.binom.ppf(0.001, 30, 0.9)


def test_a_search_answers_what_the_theory_refuses():
    asked = {"estimator": "adaptive", **RUN}
    assert_advises('by="search"', lambda: validation.sample_size(CHAIN, by="theory", **asked))
    plan = validation.sample_size(CHAIN, by="search", **asked)
    graphs = (fit(CHAIN.sample(plan.n, rng=k), method="adaptive", lam=plan.lam) for k in range(30))
    right = sum(edges(one) == {("X1", "X2"), ("X2", "X3"), ("X3", "X4")} for one in graphs)
    assert right >= stats.binom.ppf(0.001, 30, 0.9)


@pytest.mark.parametrize("judge", ["fixed", "cv"])
def test_the_judges_that_stand_in_for_the_oracle_are_accepted_as_they_are_offered(judge):
    asked = {"n": [100], "estimator": "adaptive", **RUN}
    assert_advises(f'"{judge}"', lambda: validation.oracle_penalty(CHAIN, **asked))
    if judge == "cv":
        assert_advises("needs cv", lambda: validation.oracle_penalty(CHAIN, judge=judge, **asked))
        asked["cv"] = 3
    assert len(validation.oracle_penalty(CHAIN, judge=judge, **asked).table)


def triangle(data):
    return np.triu(np.abs(np.linalg.inv(np.corrcoef(np.transpose(data)))) > 0.3, 1)


def both_sides(data):
    return triangle(data) | triangle(data).T


def misnamed(data):
    return pd.DataFrame(both_sides(data), list("wxyz"), list("wxyz"))


@pytest.mark.parametrize(
    ("advice", "mine", "mended", "options"),
    [
        ("Set both (a, b) and (b, a)", triangle, both_sides, {}),
        ("judge it under the OR rule", triangle, triangle, {"rule": "or"}),
        ("return a matrix without labels", misnamed, both_sides, {}),
    ],
)
def test_a_function_that_is_mended_as_advised_recovers_the_graph(advice, mine, mended, options):
    def run(function, **options):
        return validation.compare_estimators(
            CHAIN, {"mine": function}, [5000], reps=5, rng=0, progress=False, **options
        )

    assert_advises(advice, lambda: run(mine))
    table = run(mended, **options).table.set_index(["estimator", "quantity"])
    assert table.loc[("mine", "errors"), "estimate"] == 0


# Advice on files

TEXT = ROWS.round(6).to_csv(index=False)
FILES = {
    "header=True": (TEXT.replace("a,b,c,d,e", "a,0.5,1.5,2.5,3.5"), {"header": True}),
    'decimal=","': (
        ROWS.add(5).to_csv(index=False, sep="\t", decimal=",", float_format="%.3f"),
        {"decimal": ","},
    ),
    "pass over a title with skip=1": (
        "Survey, of, May, June, and, July, 2020\n" + TEXT.partition("\n")[2],
        {"skip": 1},
    ),
    "set encoding": (TEXT.replace("a", "ař", 1).encode("cp1250"), {"encoding": "cp1250"}),
}


@pytest.mark.parametrize("advice", FILES)
def test_a_file_that_is_read_as_advised_gives_the_true_graph(advice, tmp_path):
    content, options = FILES[advice]
    (path := tmp_path / "data.txt").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    assert_advises(advice, lambda: nbsel.read(path))
    graph = fit(nbsel.read(path, **options))
    assert edges(replace(graph, names=tuple("abcde"))) == TRUTH and graph.n == 300


def test_a_sheet_and_an_item_that_are_chosen_as_advised_give_the_true_graph(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(book := tmp_path / "data.xlsx") as writer:
        ROWS.to_excel(writer, sheet_name="first", index=False)
        NOISE[:5].to_excel(writer, sheet_name="second", index=False)
    with ZipFile(archive := tmp_path / "data.zip", "w") as writer:
        writer.writestr("first.csv", TEXT)
        writer.writestr("second.csv", "x,y\n1,2\n")
    for path in (book, archive):
        name, value = re.search(r'as in (\w+)="(.+?)"', heard(nbsel.read, path)[1][0]).groups()
        assert edges(fit(nbsel.read(path, **{name: value}))) == TRUTH
