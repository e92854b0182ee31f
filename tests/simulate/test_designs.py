"""An author's generators, measures, tuning and formulas, and a study that is revised."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import InputError, models, validation
from nbsel.simulate import _engine as engine
from nbsel.study.writeup import _page as page
from nbsel.validation import Estimator

pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
MODEL = nbsel.GaussianModel.from_covariance(
    models.chain(5).covariance * np.outer(*[[1, 2, 3, 1, 5]] * 2)
)
DATA = MODEL.sample(80, rng=0)
CODE = """
import nbsel
def draw(n, rng, p):
    model = nbsel.models.chain(p)
    return model.sample(n, rng=rng) ** 3, model.precision
def surplus(estimate, truth):
    return ((estimate != 0).sum() - (truth != 0).sum()) / 2
"""
STUDY = """
reps = 6
[models.mine]
python = "mine.py:draw"
[measures.surplus]
python = "mine.py:surplus"
better = "lower"
[[checks]]
check = "compare_estimators"
estimators = ["scaled"]
n = [[40, 4], [60, 6]]
measures = ["surplus", "false_edges", "missed_edges"]
"""


def one_sample(n, rng):
    return DATA, MODEL.precision


def scores(estimators, measures, **options):
    found = validation.compare_estimators(
        one_sample, estimators, 80, measures=measures, reps=2, **options
    )
    return found, found.replicates.groupby("estimator").first()


def test_losses_are_those_of_the_methods_own_matrix_or_of_its_refit():
    result, found = scores(
        "glasso", ["frobenius", "spectral", "kl", "precision", "specificity"], lam=0.2
    )
    fits = {name: nbsel.fit(DATA, method=name, lam=0.2) for name in ("lasso", "glasso")}
    matrices = {
        "lasso": nbsel.refit(fits["lasso"], DATA).precision,
        "glasso": fits["glasso"].precision / np.outer(*[DATA.std(ddof=0)] * 2),
    }
    for name, matrix in matrices.items():
        matrix = np.asarray(matrix)
        gap, product = matrix - MODEL.precision, matrix @ MODEL.covariance
        true, false = (
            fits[name].adjacency.toarray()[where].sum() / 2
            for where in (MODEL.adjacency.toarray(), ~MODEL.adjacency.toarray())
        )
        expected = {"frobenius": np.linalg.norm(gap), "spectral": np.linalg.norm(gap, 2)}
        expected["kl"] = (np.trace(product) - np.log(np.linalg.det(product)) - 5) / 2
        expected |= {"precision": true / (true + false), "specificity": 1 - false / 6}
        assert found.loc[name, list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    assert "maximum likelihood fit to its graph for 'lasso'" in " ".join(result.notes)


def test_hindsight_is_the_best_of_the_path_and_is_labelled():
    result, found = scores({"seer": Estimator(tune="hindsight")}, ["errors"], lam=0.02)
    fits = (nbsel.fit(DATA, lam=lam) for lam in np.geomspace(0.02, 2, 60))
    least = min((fit.adjacency != MODEL.adjacency).nnz / 2 for fit in fits)
    assert found.errors.seer == least < found.errors.lasso
    assert "with hindsight" in result.design and "No user could do that" in " ".join(result.notes)


def test_a_second_sample_tunes_for_prediction_as_a_loop_would():
    model, rng, lams = models.chain(6), np.random.default_rng(2), np.geomspace(2, 0.01, 40)
    loop = []
    for _ in range(40):
        data, second = (model.sample(50, rng=rng) for _ in range(2))
        path, second = nbsel.fit_path(data, lams=lams, method="glasso"), second.cov().to_numpy()
        matrices = (fit.precision.to_numpy() / np.outer(*[fit.scale] * 2) for fit in path)
        losses = [np.sum(k * second) - np.linalg.slogdet(k)[1] for k in matrices]
        loop.append((path[int(np.argmin(losses))].adjacency > model.adjacency).nnz / 2)
    entered = {"held": Estimator("glasso", tune="holdout")}
    table = validation.compare_estimators(
        model, entered, 50, measures="false_edges", reps=80, rng=0
    ).table
    plain, held = table[table.quantity == "false_edges"].itertuples()
    assert abs(held.estimate - np.mean(loop)) < 3.5 * np.hypot(held.mcse, np.std(loop) / 40**0.5)
    assert plain.upper < held.lower


def test_one_triangle_is_never_scored_in_silence():
    def triangle(data):
        return np.triu(nbsel.fit(data).adjacency.toarray())

    with pytest.warns(nbsel.NbselWarning, match="triangle returned one triangle"):
        scores(triangle, ["errors"])
    late = validation.compare_estimators(models.chain(5), triangle, [10, 500], reps=3, rng=0)
    assert "returned one triangle" in " ".join(late.notes)
    assert scores({"or": Estimator(triangle, rule="or")}, ["errors"])[1].errors["or"] == 0


def test_random_families_draw_sizes_and_signs_and_a_hub_has_its_degree():
    weights = models.random(30, 0.15, sizes=[0.04, 0.12], signs="random", rng=0).edges().weight
    assert (
        weights.min() < 0 < weights.max() and 2 < weights.abs().max() / weights.abs().min() < 3.01
    )
    assert models.hub(20, degree=4).adjacency.sum(axis=1).max() == 4


def test_n_and_lam_follow_formulas():
    check = {"check": "sign_consistency", "lam": "2 * sqrt(log(p) / n)", "reps": 2}
    check["n"] = {"formula": "c * d^2 * log(p)", "c": [5, 10]}
    study = {"models": {"m": {"family": "chain", "p": [5, 20]}}, "checks": [check]}
    for p, result in zip((5, 20), validation.run_study(study).results, strict=True):
        n = [math.ceil(c * 4 * math.log(p)) for c in (5, 10)]
        rows = result.table.drop_duplicates("n")
        assert list(rows.n) == n and np.allclose(rows.lam, 2 * np.sqrt(np.log(p) / n))


@pytest.mark.parametrize(
    "text", ["__import__('os')", "p.real", "q + 1", "9^9^9^9", "log(0 * p)", ""]
)
def test_a_formula_is_arithmetic_and_nothing_else(text):
    study = {"models": {"m": models.chain(3)}, "checks": [{"check": "sign_consistency", "n": text}]}
    with pytest.raises(InputError, match=r"must be a formula|has no value"):
        validation.run_study(study)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda study, root: (root / "report.html").touch())
    (tmp_path / "mine.py").write_text(CODE)
    (tmp_path / "s.toml").write_text(STUDY)
    return tmp_path / "s.toml"


def test_the_authors_parts_go_into_the_record_and_need_consent(study):
    done = validation.run_study(study, out := study.parent / "out")
    each = pd.concat(result.replicates for result in done.results)
    assert sorted(set(zip(each.n, each.p, strict=True))) == [(40, 4), (60, 6)]
    assert each.surplus.equals(each.false_edges - each.missed_edges) and each.surplus.any()
    (study.parent / "mine.py").unlink()
    with pytest.raises(InputError, match="allow_code"):
        validation.verify(out / "record.json")
    assert validation.verify(out / "record.json", allow_code=True).exact


@pytest.mark.parametrize(
    ("file", "old", "new", "reused"),
    [
        (
            "s.toml",
            '["scaled"]',
            '["glasso", "scaled"]',
            ": 4. The other 2,",
        ),
        (
            "s.toml",
            "[60, 6]",
            "[60, 6], [50, 4], [30, 5]",
            ": 4. The other 4,",
        ),
        ("s.toml", "reps = 6", "reps = 7", None),
        ("s.toml", "reps = 6", "reps = 6\nseed = 1", None),
        ("mine.py", "** 3", "** 5", None),
        ("mine.py", "/ 2", "/ 4", None),
    ],
)
def test_a_revision_runs_what_is_new_and_gives_what_a_fresh_run_does(
    study, capsys, file, old, new, reused
):
    validation.run_study(study, out := study.parent / "out")
    (path := study.parent / file).write_text(path.read_text().replace(old, new))
    revised = validation.run_study(study, out, overwrite=True)
    said = capsys.readouterr().err
    assert reused in said if reused else not re.search(r"reused from .*: [1-9]", said)
    assert revised.record == validation.run_study(study).record


def test_an_unchanged_study_and_a_record_run_nothing(study, monkeypatch):
    first = validation.run_study(study, out := study.parent / "out")
    monkeypatch.setattr(engine, "_run_batch", lambda *given: pytest.fail("it ran"))
    assert validation.run_study(study, out, overwrite=True).record == first.record
    again = validation.run_study(out / "record.json", other := study.parent / "again")
    assert (other / "record.json").read_bytes() == (out / "record.json").read_bytes()
    assert list(again.results[0].table.estimate) == list(first.results[0].table.estimate)


def shuffled(rng):
    """y has one neighbour. The graph is always the same, but not the order of its variables."""
    names, order = list("yabcdef"), rng.permutation(7)
    cov = models.block_diagonal(models.chain(2), models.empty(5)).covariance
    return nbsel.GaussianModel.from_covariance(pd.DataFrame(cov, names, names).iloc[order, order])


def test_a_named_node_is_found_in_each_model_that_is_drawn():
    nothing = {"nothing": lambda rows: np.zeros((7, 7))}
    found = validation.compare_estimators(shuffled, nothing, 50, nodes="y", reps=20, rng=0)
    assert set(found.replicates.query("estimator == 'nothing'").missed_edges) == {1}
    scan = validation.scan(
        lambda value, rng: shuffled(rng), [0, 1], 50, draws=5, nodes="y", lam=9, reps=20, rng=0
    )
    assert not scan.details["rates"].query("estimator == 'lasso'").estimate.any()


@pytest.mark.parametrize("mean", [0, 1e5, 1e7, 1e10])
def test_a_constant_added_to_a_measure_leaves_its_error_as_it_was(mean):
    edges = {"edges": lambda estimate, truth: mean + np.count_nonzero(estimate)}
    found = validation.compare_estimators(shuffled, "stepwise", 20, measures=edges, reps=40, rng=0)
    row = found.table.query("quantity == 'edges' and estimator == 'stepwise'").iloc[0]
    error = (found.replicates.query("estimator == 'stepwise'").edges - mean).sem()
    assert row.mcse == pytest.approx(error, rel=0.005) and error > 0
    assert row.upper - row.lower == pytest.approx(2 * 2.0227 * error, rel=0.005)  # t, on 39 df
