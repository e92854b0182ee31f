"""The page, the tables and the figures of a study."""

import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure

from nbsel import GaussianModel, models, validation
from nbsel.checks._figure import draw_check
from nbsel.checks._table import CHECKS

pytestmark = pytest.mark.usefixtures("no_size_for_select")

NAMES = ["a_1 & <b>", "=SUM(A1)", r"$\input{x}$ 5%", "[<script>alert(1)</script>"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    model = GaussianModel.from_covariance(
        models.diamond(0.6).covariance, names=NAMES, label="<i>$x^$"
    )
    study = {"title": "<u>mine", "models": {"m": model}, "reps": 100}
    validation.run_study(study | {"checks": ["component_coverage", "weak_edges"]}, folder)
    checks = ["neighborhood_stability", "component_coverage"]
    validation.run_study(study | {"checks": checks}, folder, overwrite=True)
    return folder


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(source if isinstance(source, str) else source.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_opens_with_the_answer(out):
    page = Page(out / "report.html")
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    order = ["keep 1 false edge", "simulations found", "tends to as its penalty", "Assumption 1"]
    assert [page.text.index(words) for words in order] == sorted(map(page.text.index, order))
    assert "Meinshausen and Bühlmann (2006)" in page.text


def test_the_seed_in_the_methods_passage_repeats_the_check(out):
    seed = re.search(
        r"neighborhood_stability of nbsel \S+ \(seed (\d+)", Page(out / "report.html").text
    )
    again = validation.neighborhood_stability(models.diamond(0.6), reps=100, rng=int(seed[1]))
    shown = pd.read_csv(out / "tables" / "01-neighborhood_stability.csv")
    assert shown["count"].dropna().tolist() == again.table["count"].dropna().tolist()
    assert shown["count"].between(1, 99).any()


@pytest.mark.parametrize(("reps", "verdict"), [(200, "fails"), (5, "inconclusive")])
def test_a_claim_that_does_not_hold_is_nowhere_stated_as_true(reps, verdict, out):
    study = {"models": {"d": models.diamond(0.6)}, "checks": ["neighborhood_stability"]}
    done = validation.run_study(study, reps=reps)
    (result,) = done.results
    assert result.verdict == verdict
    for text in (str(done), str(result), result.methods, Page(out / "report.html").text):
        text = " ".join(text.split())
        assert result.claim not in text
        assert text.count(result.claim[1:]) == text.count(f": a{result.claim[1:]}")


@pytest.mark.parametrize(
    ("check", "side"), [("sign_consistency", "if over 0"), ("component_coverage", "if under 0")]
)
def test_a_gain_is_shown_with_the_side_that_is_better(check, side):
    result = getattr(validation, check)(models.pair(4), 50, estimator="adaptive", reps=20, rng=0)
    gains = [line for line in result.summary().splitlines() if "less the Lasso" in line]
    assert gains
    assert all(side in line for line in gains)


def test_a_notebook_gets_real_tables_in_which_names_stay_text():
    model = GaussianModel.from_covariance(models.diamond(0.6).covariance, names=NAMES, label="<i>")
    page = Page(validation.expected_edges(model, 50, reps=20, rng=0)._repr_html_())
    assert {"table", "td", "p"} <= page.tags
    assert not page.tags & {"pre", "script", "b", "i"}
    assert all(name in page.text for name in NAMES)


def test_a_plot_shows_p_where_it_grows():
    result = validation.oracle_penalty(lambda n: models.pair(n // 10), n=[40, 80], reps=20, rng=0)
    ax = result.plot(Figure().add_subplot())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["40\np = 4", "80\np = 8"]


def test_a_very_large_model_gets_a_report_with_no_dense_matrix(tmp_path):
    check = {"check": "sign_consistency", "n": 20, "nodes": [0], "reps": 2}
    study = {"models": {"m": {"family": "chain", "p": 6000}}, "checks": [check]}
    model = validation.run_study(study, tmp_path).models["m"]
    text = Page(tmp_path / "report.html").text
    assert "too many to draw" in text
    assert "Only these nodes are judged: 'X1'" in text
    assert not any(
        "covariance" in vars(part) for part in (model, model.internal.own, model.internal.unit)
    )


def test_names_stay_text_on_the_page_and_in_csv(out):
    page = Page(out / "report.html")
    assert not page.tags & {"script", "b", "i", "u"}
    assert all(name in page.text for name in NAMES)
    with (out / "tables" / "01-neighborhood_stability-nodes.csv").open() as file:
        assert "'=SUM(A1)" in {row["node"] for row in csv.DictReader(file)}


def test_overwriting_leaves_no_file_of_the_earlier_study(out):
    stems = ["01-neighborhood_stability", "model-01-graph", "model-01-stability"]
    assert sorted(path.name for path in (out / "figures").iterdir()) == [
        f"{s}.{e}" for s in stems for e in ("pdf", "png")
    ]
    assert not list(out.glob("tables/*weak*"))


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext",
)
def test_the_latex_tables_compile_and_print_the_names(out, tmp_path):
    tables = "\n\n".join(path.read_text() for path in sorted(out.glob("tables/*.tex")))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
    )
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert "& <b>" in text
    assert r"$\input{x}$ 5%" in text


@pytest.mark.parametrize(
    ("check", "options"),
    [
        *(
            (name, {})
            for name in [
                "sign_consistency",
                "neighborhood_stability",
                "component_coverage",
                "oracle_penalty",
                "error_decay",
                "population_stability",
                "weak_edges",
                "penalty_sweep",
            ]
        ),
        ("error_decay", {"n": 10**9}),
        ("expected_edges", {"n": 50}),
        ("expected_edges", {"n": [50, 100]}),
        ("sample_size", {"probability": 0.5}),
        ("compare_estimators", {"estimators": lambda cov, n: cov}),
        ("table1", {"p": [5, 6]}),
        ("figure1", {"p": 20}),
        ("heavy_tails", {"p": 20}),
    ],
)
def test_every_result_plots_with_labelled_axes(check, options):
    model = [] if "p" in options else [models.pair(4)]
    result = getattr(validation, check)(*model, reps=20, rng=0, **options)
    figure = draw_check(Figure(), result)
    figure.draw_without_rendering()
    assert all(ax.get_xlabel() for ax in figure.axes)
    ax = Figure().add_subplot()
    assert result.plot(ax) is ax


def test_a_study_of_every_check_is_written_out(tmp_path):
    """Those with a model of their own too, which have no entry among the study's models."""
    own = {"table1": {"p": [5]}, "figure1": {"p": 20}, "heavy_tails": {"p": 20}}
    given = {"compare_estimators": {"estimators": ["scaled"]}, "sample_size": {"probability": 0.5}}
    given |= {name: {"n": 50} for name in ("expected_edges", "edge_coverage", "audit_errors")} | own
    names = [name for name in CHECKS if name != "scan"]  # which needs a grid
    checks = [{"check": name, **given.get(name, {})} for name in names]
    study = {"models": {"pair": {"family": "pair", "p": 4}}, "reps": 20, "checks": checks}
    validation.run_study(study, tmp_path, progress=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in names)


@pytest.mark.parametrize(
    ("most", "report", "drawn"),
    [
        (2, {}, {"01", "02", "model-01", "model-02"}),
        (1, {}, {"02"}),
        (1, {"pictures": "all"}, {"01", "02", "model-01", "model-02"}),
    ],
)
def test_a_large_study_draws_only_what_went_wrong_unless_all_is_asked_for(
    most, report, drawn, tmp_path, monkeypatch
):
    monkeypatch.setattr("nbsel.study.writeup._page._MOST_PICTURED", most)
    models = {"a": {"family": "chain", "p": 3}, "b": {"family": "chain", "p": 4}}
    check = {"check": "sign_consistency", "n": [1e4, 1e6], "reps": 100}
    checks = [check | {"models": ["a"]}, check | {"models": ["b"], "expect": "fails"}]
    study = {"models": models, "checks": checks, "report": report}
    validation.run_study(study, tmp_path, progress=False)
    assert {path.stem.rpartition("-")[0] for path in tmp_path.glob("figures/*.pdf")} == drawn
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("For every picture" in page) == (len(drawn) == 1)
    assert (tmp_path / "tables" / "model-01-audit.csv").exists()


@pytest.mark.parametrize("count", [10, 11])
def test_a_finding_that_many_checks_share_is_counted_first(count, tmp_path, monkeypatch):
    monkeypatch.setattr("nbsel.study.writeup._page._MOST_PICTURED", 1)
    models = {"m": {"family": "chain", "p": 3, "rho": [0.5 + k / 100 for k in range(count)]}}
    checks = [{"check": "sign_consistency", "n": [1e4, 1e6], "reps": 100}]
    validation.run_study({"models": models, "checks": checks}, tmp_path, progress=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    first_table = page.partition("What the simulations found")[2].partition("</table>")[0]
    assert first_table.count("is recovered") == (1 if count == 11 else count)
    assert (">11<" in first_table) == (count == 11)
    assert page.count('<a href="#') == count  # each keeps its link
