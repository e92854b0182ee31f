"""The files of a result folder of 0.1 or 0.2, which kept no list of them. Its record tells."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nbsel.study.inputs._model_grid import members
from nbsel.study.inputs._study_file import entries
from nbsel.study.writeup._citations import references

_DRAWN = ("true_positive_rate", "false_positive_rate", "false_discovery_rate", "f1", "mcc")
_DRAWN += ("errors", "graph_recovery")  # type: ignore[assignment]
_SLACK = 5  # seconds: the record was written last, but a copy of the folder is made in any order
_CITED_BEFORE = {"foygel2010": "chen2008", "vandegeer2011": "zou2006"}  # by 0.2, in their place


def _table(stem: str) -> list[str]:
    return [f"tables/{stem}.csv", f"tables/{stem}.tex"]


def _figure(stem: str) -> list[str]:
    return [f"figures/{stem}.png", f"figures/{stem}.pdf"]


def _of_checks(record: dict[str, Any]) -> Iterator[str]:
    for i, result in enumerate(record["results"], 1):
        stem = f"{i:02}-{result['check']}"
        yield from _table(stem) + _figure(stem) if result["table"] else ()
        timed = ["seconds"] if result["check"] in ("compare_estimators", "table1") else []
        for name in [name for name, rows in result["details"].items() if rows] + timed:
            yield from _table(f"{stem}-{name}")


def _of_models(record: dict[str, Any]) -> Iterator[str]:
    sizes: dict[str, int] = {}
    for key, model in record["models"].items():
        sizes.setdefault(re.sub(r"@\d+$", "", key), model.get("p") or len(model["names"]))
    for i, p in enumerate(sizes.values(), 1):
        if p <= 5000 or record["version"] == 1:
            yield from _table(f"model-{i:02}-audit") + _figure(f"model-{i:02}-stability")
        if p <= 1000 and record["version"] > 1:
            yield from _figure(f"model-{i:02}-graph")


def _of_comparisons(record: dict[str, Any]) -> Iterator[str]:
    grid, groups = members(record["study"]["models"]), dict[int, list[Any]]()
    for entry, result in zip(entries(record["study"]), record["results"], strict=True):
        if result["check"] == "compare_estimators":
            group, varied, _ = grid[entry.model or ""]
            groups.setdefault(entry.number, []).append((repr([group, varied | {"p": 0}]), result))
    for number, pairs in groups.items():
        stem, results = f"compare-{number:02}", [result for _, result in pairs]
        held = {row["quantity"] for result in results for row in result["table"]}
        yield from _comparison_tables(stem, results, held)
        yield from _comparison_figures(stem, results, held, len(dict(pairs)))


def _comparison_tables(stem: str, results: list[Any], held: set[str]) -> Iterator[str]:
    tables = {name + suffix for name in (*_DRAWN, "auc") for suffix in ("", "_gain")} & held
    tables |= {"times", *(["limits"] if any(r["details"]["limits"] for r in results) else [])}
    yield from (file for name in tables for file in _table(f"{stem}-{name}"))
    yield f"tables/{stem}-all.csv"


def _comparison_figures(
    stem: str, results: list[Any], held: set[str], models: int
) -> Iterator[str]:
    """A page held six models and five values of p."""
    sizes = ({row["p"] for row in result["table"]} for result in results)
    panels = {min(ps) if len(ps) == 1 else None for ps in sizes}
    pages = math.ceil(models / 6) * math.ceil(len(panels) / 5)
    curves = {f"roc-{row['n']}" for result in results for row in result["details"]["curves"]}
    for name in held & set(_DRAWN) | curves:
        for k in range(1, pages + 1):
            yield from _figure(f"{stem}-{name}" + (f"-{k}" if k > 1 else ""))


def files_of(folder: Path, record: dict[str, Any]) -> set[str]:
    """Those that were written with `record`, less any that has evidently been changed since."""
    names = {"report.html", *_table("verdicts"), *_of_checks(record), *_of_models(record)}
    if record["version"] > 1:
        names |= {"tables.tex", *_of_comparisons(record)}
        if (bibliography := folder / "references.bib").is_file():
            texts = bibliography.read_text(errors="replace"), references(record["study"])
            found, ours = (set(re.findall(r"@\w+\s*\{\s*([^,\s]+)", text)) for text in texts)
            ours |= {_CITED_BEFORE[key] for key in ours & _CITED_BEFORE.keys()}
            names |= {"references.bib"} if "nbsel" in found and found <= ours else set()
    written = (folder / "record.json").stat().st_mtime + _SLACK
    there = (name for name in names if (folder / name).is_file())
    return {"record.json", *(name for name in there if (folder / name).stat().st_mtime <= written)}
