"""The page, the tables and the figures of a study."""

import csv
import shutil
import subprocess
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure

from nbsel import GaussianModel, models, validation
from nbsel.report._checks import draw_check
from nbsel.report._latex import latex_table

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
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_opens_with_the_verdicts(out):
    page = Page(out / "report.html")
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert page.text.index("vacuous") < page.text.index("Claim")
    assert "Meinshausen and Bühlmann (2006)" in page.text


def test_names_stay_text_on_the_page_and_in_csv(out):
    page = Page(out / "report.html")
    assert not page.tags & {"script", "b", "i", "u"}
    assert all(name in page.text for name in NAMES)
    with (out / "tables" / "01-neighborhood_stability-nodes.csv").open() as file:
        assert "'=SUM(A1)" in {row["node"] for row in csv.DictReader(file)}


def test_overwriting_leaves_no_file_of_the_earlier_study(out):
    stems = ["01-neighborhood_stability", "model-01-stability"]
    assert sorted(path.name for path in (out / "figures").iterdir()) == [
        f"{s}.{e}" for s in stems for e in ("pdf", "png")
    ]
    assert not list(out.glob("tables/*weak*"))


def test_latex_escapes_text_and_sets_numbers_as_mathematics():
    table = latex_table(pd.DataFrame({"a_b": ["x & <y>"], "v": [-2.5e-7]}))
    assert r"x \& \textless{}y\textgreater{} & $-2.5\times10^{-7}$ \\" in table
    assert r"a\_b & v" in table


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
