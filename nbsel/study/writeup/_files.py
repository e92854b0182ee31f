"""A study's folders tables/ and figures/. What is written there can go into a document."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nbsel.io._write import write_csv, write_text
from nbsel.plot._style import save_figure
from nbsel.report._document import Cell, Picture, TextTable
from nbsel.report._latex import tabulars


def _for_csv(cell: Any) -> Any:
    """CSV has no bold, so the best get a star."""
    if not isinstance(cell, Cell):
        return cell
    return f"{cell}*" if cell.bold else str(cell)


class ReportFiles:
    """Writes the files, and remembers the tables that have one for LaTeX."""

    def __init__(self, root: Path) -> None:
        self.root, self.typeset = root, list[TextTable]()
        for folder in ("tables", "figures"):
            (root / folder).mkdir(exist_ok=True)

    def data(self, name: str, frame: pd.DataFrame) -> None:
        """Write CSV alone."""
        write_csv(self.root / "tables" / f"{name}.csv", frame)

    def table(self, name: str, table: TextTable, data: pd.DataFrame | None = None) -> TextTable:
        """Write LaTeX and CSV. The CSV file has `data`, if that is more than the table shows."""
        self.data(name, table.cells.map(_for_csv) if data is None else data)
        write_text(self.root / "tables" / f"{name}.tex", tabulars(table))
        self.typeset.append(table := replace(table, file=name))
        return table

    def picture(self, name: str, caption: str, figure: Any) -> Picture:
        """Write PDF and PNG."""
        # The figure is laid out once, and not again for each format. With the placeholder that
        # "none" leaves, each file would still be drawn twice.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine("none")
        figure.set_layout_engine(None)
        for kind in ("pdf", "png"):
            save_figure(figure, path := self.root / "figures" / f"{name}.{kind}")
        return Picture(caption, name, path.read_bytes())
