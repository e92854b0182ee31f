"""A study's files: tables, figures, and one self-contained page."""

import base64
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from nbsel.io._write import write_csv, write_text
from nbsel.report._checks import draw_check
from nbsel.report._latex import cell_text, latex_table
from nbsel.report._model import draw_model
from nbsel.report._style import save_figure

if TYPE_CHECKING:
    from nbsel.validation import CheckResult, StudyResult

_MOST_ROWS = 200  # of a table on the page; the files have all
_OURS = re.compile(r"(verdicts|(model-)?\d{2,}-[a-z0-9_-]+)\.(csv|tex|png|pdf)")


class _Folder:
    """Writes into tables/ and figures/, and remembers what it wrote."""

    def __init__(self, root: Path) -> None:
        self.tables, self.figures = root / "tables", root / "figures"
        self.written: set[Path] = set()
        for folder in (self.tables, self.figures):
            folder.mkdir(exist_ok=True)

    def table(self, name: str, frame: pd.DataFrame) -> dict[str, Any]:
        """Write CSV and LaTeX, and return what the page shows."""
        csv, tex = self.tables / f"{name}.csv", self.tables / f"{name}.tex"
        write_csv(csv, frame)
        shown = frame.drop(columns="count", errors="ignore")
        shown = (
            shown.drop(columns="failed") if "failed" in shown and not shown.failed.any() else shown
        )
        write_text(tex, latex_table(shown))
        self.written |= {csv, tex}
        rows = [list(map(cell_text, row)) for row in shown.head(_MOST_ROWS).itertuples(index=False)]
        return {
            "file": f"tables/{csv.name}",
            "columns": list(shown),
            "rows": rows,
            "size": len(frame),
        }

    def figure(self, name: str, figure: Figure) -> str:
        """Write PDF and PNG, and return the PNG for embedding."""
        for path in (self.figures / f"{name}.pdf", png := self.figures / f"{name}.png"):
            save_figure(figure, path)
            self.written.add(path)
        return base64.b64encode(png.read_bytes()).decode()

    def remove_stale(self) -> None:
        """Files of an overwritten study would pass for results of this one."""
        for path in (*self.tables.iterdir(), *self.figures.iterdir()):
            if _OURS.fullmatch(path.name) and path not in self.written:
                path.unlink()


def _check_section(folder: _Folder, name: str, result: "CheckResult") -> dict[str, Any]:
    tables = {"results": result.table, **result.details}
    if result.seconds:
        tables["seconds"] = pd.DataFrame(
            result.seconds.items(), columns=["method", "seconds_per_replicate"]
        )
    image = (
        None
        if result.table.empty
        else folder.figure(name, draw_check(Figure(layout="constrained"), result))
    )
    shown = {
        title: folder.table(name if title == "results" else f"{name}-{title}", frame)
        for title, frame in tables.items()
        if len(frame)
    }
    return {"id": name, "result": result, "image": image, "tables": shown}


def write_report(study: "StudyResult", root: Path) -> None:
    """Write everything but the record into `root`."""
    folder = _Folder(root)
    folder.table("verdicts", study.table)
    checks = [
        _check_section(folder, f"{i:02}-{result.check}", result)
        | {"expected": expected, "opposed": opposed}
        for i, (result, expected, opposed) in enumerate(
            zip(study.results, study.expected, study.table["opposed"], strict=True), 1
        )
    ]
    # A model that grows is shown once, at its first size.
    firsts = {re.sub(r"@\d+$", "", key): model for key, model in reversed(study.models.items())}
    models = []
    for i, model in enumerate(reversed(firsts.values()), 1):
        audit = model.audit()
        image = folder.figure(
            f"model-{i:02}-stability", draw_model(Figure(layout="constrained"), model)
        )
        tables = {"nodes": folder.table(f"model-{i:02}-audit", audit.nodes)}
        models.append(
            {"label": model.label, "findings": audit.findings, "image": image, "tables": tables}
        )
    pages = Environment(
        loader=PackageLoader("nbsel.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = pages.get_template("report.html.jinja").render(study=study, checks=checks, models=models)
    write_text(root / "report.html", page)
    folder.remove_stale()
