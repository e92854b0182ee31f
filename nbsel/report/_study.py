"""A study's files: tables, figures, and one self-contained page."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from nbsel.io._write import write_text
from nbsel.report._checks import draw_check
from nbsel.report._comparison import sections
from nbsel.report._folder import Folder
from nbsel.report._model import draw_model

if TYPE_CHECKING:
    from nbsel.validation import CheckResult, StudyResult


def _check_section(folder: Folder, name: str, result: "CheckResult") -> dict[str, Any]:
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
    folder = Folder(root)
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
    page = pages.get_template("report.html.jinja").render(
        study=study, checks=checks, models=models, sections=sections(study, folder)
    )
    write_text(root / "report.html", page)
    folder.remove_stale()
