"""Tables that can be read, but may not mean what was read."""

import re

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError

_SAMPLE = re.compile(
    r"(sample|subject|patient|donor|rep(licate)?|array|chip|gsm|[sed]rr|tcga)[ _.-]?\d.*", re.I
)
_GENE = re.compile(r"(gene|probe|otu|asv|ilmn|ens[a-z]*[gt]|cg)[ _.-]?\d.*|\d.*_at", re.I)


def refuse_several_choices(values: np.ndarray, names: list[str]) -> None:
    """In a file with decimal commas, "3,5" may list two answers to one question.

    Then many cells are one answer alone, and each pair is two different ones of those.
    """
    top = values[:200]
    is_whole = top == np.rint(top)
    likely = (5 * is_whole.sum(axis=0) >= len(top)) & ((top > 0) & ~is_whole).any(axis=0)
    for j in np.flatnonzero(likely):
        cells = [f"{x:.15g}".split(".") for x in values[:2000, j].tolist() if x > 0]
        alone = {cell[0] for cell in cells if len(cell) == 1}
        pairs = [cell for cell in cells if len(cell) == 2]
        chosen = [(a, b) for a, b in pairs if a != b and {a, b} <= alone]
        # With 5 as the only second answer, they are halves.
        if len(chosen) >= max(5, 0.95 * len(pairs)) and len({b for _, b in chosen}) > 1:
            a, b = chosen[0]
            raise InputError(
                f"in column {names[j]!r}, '{a},{b}' may be the number {a}.{b}, or the answers {a}"
                f" and {b} to a question with several choices. If it is a number, say so with"
                f" {hints.argument('decimal', ',')}; otherwise leave the column out with"
                f" {hints.argument('drop', [names[j]])}"
            )


def note_variables_in_rows(names: list[str], labels: list[str] | None, notes: list[str]) -> None:
    """Offer to transpose a table whose columns are named like samples, or its rows like genes."""
    if not labels or len(labels) <= len(names) or not hints.offers("transpose"):
        return
    if all(map(_SAMPLE.fullmatch, names)) or all(map(_GENE.fullmatch, labels[:50])):
        notes.append(
            f"the graph will be among the columns, such as {names[0]!r}; if the variables are the"
            f" rows, such as {labels[0]!r}, use {hints.argument('transpose', True)}"
        )
