"""All the models of a check in one panel, against the formula that its `axis` gives."""

import re
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from nbsel._errors import InputError
from nbsel.checks._result import CheckResult
from nbsel.plot._series import log_axis, look, series
from nbsel.plot._style import literal
from nbsel.report._document import Cell, TextTable
from nbsel.report._formats import distinct, size_text
from nbsel.report._pivot import NOTHING
from nbsel.simulate._intervals import STATISTICS
from nbsel.study.inputs._model_grid import numeric_arguments
from nbsel.study.inputs._study_file import largest_degree
from nbsel.study.writeup._figures import BARS, MOST_PANELS, in_panels
from nbsel.study.writeup._files import ReportFiles
from nbsel.study.writeup._groups import Group, PrintedMeasure
from nbsel.study.writeup._phrases import formula_text
from nbsel.study.writeup._tables import measure_table

# The title of a check's main quantity, and the columns of its theory that bound it.
_QUANTITIES = {
    "sign_recovery": ("exact signed recovery", "lower", "upper"),
    "false_join": ("two components joined", "joins", "joins"),
    "no_false_neighbor": ("no false neighbour",),
    "node_error": ("share of wrong neighbourhoods",),
}


def _along(group: Group) -> list[str]:
    """The arguments of the models that the axis uses, apart from their size."""
    names = set(re.findall(r"\w+", group.given["axis"])) - {"n", "p", "d"}
    return [name for name in numeric_arguments(group.members[0].spec) if name in names]


def _placed(group: Group, rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows their value `x` of the axis, and their model's whole label."""
    axis, values = group.entries[0].axis, {}
    assert axis is not None
    for place, n, p in rows[["place", "n", "p"]].drop_duplicates().itertuples(index=False):
        table = group.members[place].spec
        sizes = numeric_arguments(table) | {"n": n, "p": p}
        if re.search(r"\bd\b", axis.text):
            model = group.model(place, n)
            truth = model.observed(**table["observed"]).truth if "observed" in table else model
            sizes["d"] = largest_degree(truth, group.given.get("nodes"))
        values[place, n] = axis(**sizes)
    labels = []
    for place, member in enumerate(group.members):
        varied = group.varied(place, *_along(group))
        is_named = len(group.families) > 1 or not varied
        labels.append(", ".join([group.families[member.group], *varied] if is_named else varied))
    x = [values[key] for key in zip(rows.place, rows.n, strict=True)]
    rows = rows.assign(x=x, model=[labels[place] for place in rows.place])
    if _along(group) and not re.search(r"\bn\b", axis.text):  # then each n is a line
        return rows.assign(model=rows.model + ", n = " + rows.n.map(size_text))
    return rows


def _rows(group: Group, quantity: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows of one quantity, and a label for each value of their column `estimator`."""
    every = group.stacked()
    if every.empty or (rows := every[every.quantity == quantity]).empty:
        raise InputError("it simulated nothing that could be drawn")
    if group.compares:
        return _placed(group, rows), group.series
    # Some checks have several rows at each n, such as one for each method and rule.
    others = [name for name in rows if name not in (*STATISTICS, "lam", "place", "n")]
    keys = [name for name in others if rows.groupby(["place", "n"])[name].nunique().max() > 1]
    parts = [[f"{key} = {value}" for value in rows[key].fillna("none")] for key in keys]
    names = [", ".join(row) for row in zip(*parts, strict=True)] or "Simulated"
    rows = rows.assign(estimator=names)
    if rows.duplicated(["place", "n", "estimator"]).any():
        raise InputError("it has several estimates at each n")
    return _placed(group, rows), {name: name for name in rows.estimator}


def _theory(group: Group, result: CheckResult) -> pd.DataFrame:
    bounds, rows = _QUANTITIES.get(result.quantity, ())[1:], group.stacked("theory")
    if not bounds or rows.empty:
        return pd.DataFrame(columns=["place", "model", "n", "x", "least", "most"])
    rows = rows.assign(least=rows[bounds[0]], most=rows[bounds[1]]).dropna(subset="least")
    return _placed(group, rows)


def _is_exact(theory: pd.DataFrame) -> bool:
    """Whether its two bounds meet, as they do for one node."""
    return bool(((theory.most - theory.least).abs() < 1e-3).all())


def _figure(
    rows: pd.DataFrame, theory: pd.DataFrame, names: dict[str, str], x: str, titles: list[str]
) -> Figure:
    """Every model in each panel, and a panel for each method. One model needs only one."""
    models = {name: name for name in rows.model}
    count = rows.estimator.nunique()
    is_alone = len(models) == 1 and count > 1
    by, labels = ("estimator", names) if is_alone else ("model", models)
    panels = "" if is_alone or count == 1 else rows.estimator.map(names).map(literal)
    if not is_alone and count > MOST_PANELS:
        raise InputError(f"it would need {count} panels")

    def draw(ax: Any, here: pd.DataFrame) -> None:
        parts = ((label, here[here[by] == name].sort_values(x)) for name, label in labels.items())
        series(ax, parts, x, **{"linestyle": "none"} if len(theory) and _is_exact(theory) else {})
        for i, name in enumerate(labels):
            curve = theory[theory.model == name]
            if _is_exact(theory):
                ax.plot(curve[x], curve.least, **look(i) | {"marker": ""})
            elif len(curve):
                ax.fill_between(
                    curve[x], curve.least, curve.most, color=look(i)["color"], alpha=0.1
                )
        if 0 < 30 * rows[x].min() < rows[x].max():
            log_axis(ax, rows[x])

    return in_panels(rows.assign(panel=panels), draw, *titles)


def _with_theory(
    table: TextTable, rows: pd.DataFrame, theory: pd.DataFrame, digits: int
) -> TextTable:
    cells, known = [], theory.set_index(["place", "n"])
    for key in rows[["place", "n"]].drop_duplicates().itertuples(index=False, name=None):
        ends = known.loc[key, ["least", "most"]] if key in known.index else []
        cells.append(
            Cell(" to ".join(dict.fromkeys(f"{end:.{digits}f}" for end in ends)) or NOTHING)
        )
    what = "chance" if _is_exact(theory) else "bounds"
    caption = f"{table.caption} The last column has the theory's {what}."
    return replace(table, cells=table.cells.assign(Theory=cells), caption=caption)


def _measures(group: Group) -> list[PrintedMeasure]:
    if group.compares:
        is_usual = "measures" not in group.given
        return sorted(group.measures, key=lambda m: is_usual and m.name != "graph_recovery")
    name = group.results[0].quantity
    title = _QUANTITIES.get(name, (name.replace("_", " "),))[0]
    return [PrintedMeasure(name, group.label(name, title), None, name)]


def against_axis(group: Group, files: ReportFiles) -> tuple[list[Any], list[Any]]:
    """Write a table and a figure for each measure. The first is also drawn against n."""
    tables, pictures = [], []
    axis = group.label(group.given["axis"], formula_text(group.given["axis"]))
    theory = _theory(group, group.results[0])
    for k, measure in enumerate(_measures(group)):
        stem = f"together-{group.number:02}" + (f"-{measure.file}" if k else "")
        rows, names = _rows(group, measure.name)
        keys = rows.assign(x=[f"{x:.{2 if abs(x) < 10 else 1}f}" for x in rows.x])
        if _along(group):  # which is then all that tells the models apart
            keys = rows.assign(x=[format(x, distinct(rows.x)) for x in rows.x])
        table, digits = measure_table(group, measure, keys, names, {"n": "n", "x": axis})
        table = _with_theory(table, rows, theory, digits) if len(theory) else table
        what = "rates" if rows["count"].notna().all() else "means"
        about = f"Points are {what} over {rows.reps.max():,} replicates. {BARS}"
        if len(theory) and _is_exact(theory):
            about += " Curves are the theory's chance, and are not fitted to the points."
        elif len(theory):
            about += " Each shaded band lies between the theory's bounds."
        views = {stem: ("x", axis)}
        if k == 0 and axis != "n" and not _along(group):
            views[f"{stem}-by-n"] = ("n", "n")
        for name, (x, title) in views.items():
            caption = f"{measure.heading} against {title}. {about}{measure.direction}"
            figure = _figure(rows, theory, names, x, [title, measure.heading])
            pictures.append(files.picture(name, caption, figure))
        tables.append(files.table(stem, table))
    return tables, pictures
