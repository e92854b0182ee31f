"""Text that the caller has given a meaning: answers on a scale, and labels of groups."""

import re

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel.io._options import Options
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._numbers import MISSING, is_number, to_number

# "none" is an answer or a treatment more often than a gap, and "-" is the opposite of "+".
_NO_ANSWER = MISSING - {"none"}
_NO_LABEL = _NO_ANSWER - {"-"}
_SIGNS = {"-", "--", "–", "—", "?"}  # which the levels of a scale may be, as in --, -, ?, +, ++


def answers_in(grid: Grid, j: int, options: Options) -> list[str]:
    """The different cells of a column, in lower case and without its gaps."""
    cells = dict.fromkeys(cell.strip().lower() for cell in dict.fromkeys(grid.labels(j)))
    gaps = (_NO_ANSWER | options.words) - options.answers
    return [cell for cell in cells if cell not in gaps and not _is_code(grid, j, cell, options)]


def _name(grid: Grid, j: int) -> str:
    return grid.names[j].strip() if grid.names else f"X{j + 1}"


def _is_code(grid: Grid, j: int, cell: str, options: Options) -> bool:
    """Whether the cell spells a number that `na` names for that column."""
    if not options.codes:  # which spares parsing each value of each measurement
        return False
    value = to_number(cell.strip(), ".")
    return (None, value) in options.codes or (_name(grid, j), value) in options.codes


def _keep_as_written(grid: Grid, j: int) -> None:
    """A file may hold a code of `na` as text, or as a level of a factor."""
    places, labels = pd.factorize(np.array(grid.labels(j), object))
    spelt = np.array([to_number(label.strip(), ".") for label in labels], float)[places]
    grid.written[j] = np.where(np.isnan(grid.values[:, j]), spelt, grid.values[:, j])


def _own_scale(found: set[str], options: Options) -> list[str] | None:
    """The first of the caller's scales that has all the answers that were `found`, if any were."""
    fitting = (own for own in options.order if found <= {x.lower() for x in own})
    return next(fitting, None) if found else None


def _keep_as_text(grid: Grid, j: int, found: set[str], options: Options) -> None:
    """In a column that is partly on a scale, an answer such as "none" must not pass for a gap."""
    if len(on_scale := found & options.answers) > 1 and (words := on_scale & MISSING):
        for row, cell in enumerate(grid.labels(j)):
            if cell.strip().lower() in words:
                grid.mark_text(row, j, cell)


def _levels(grid: Grid, j: int, options: Options) -> list[str]:
    """Those of an ordered factor, less any that stand for a gap."""
    gaps = (_NO_ANSWER - _SIGNS) | options.words
    levels = (x for x in grid.orders[j] if x.strip().lower() not in gaps)
    return [x for x in levels if not _is_code(grid, j, x, options)]


def _rank(grid: Grid, j: int, cells: list[str], levels: list[str]) -> None:
    _keep_as_written(grid, j)
    places = pd.Index(levels).get_indexer(cells)
    grid.values[:, j] = np.where(places < 0, np.nan, places + 1)
    for record in (grid.text, grid.examples, grid.kinds):
        record.pop(j, None)
    if grid.forms is not None:
        grid.forms[:, j] = 0


def number_answers(grid: Grid, options: Options, notes: list[str]) -> None:
    """Put 1, 2, ... for the answers in each column that has an order, the caller's or its own."""
    left_out = (*options.drop, options.index)
    columns = range(grid.values.shape[1]) if options.order else grid.spelled
    names = {j: grid.names[j].strip() if grid.names else f"column {j + 1}" for j in columns}
    used = [j for j, name in names.items() if not (options.adjusts(name) or name in left_out)]
    answers = {j: set(answers_in(grid, j, options)) if options.order else set() for j in used}
    scales = {j: own for j in used if (own := _own_scale(answers[j], options))}
    # On a scale such as 0, 1, 2, 3+, a column may lack the one word. It is ranked like the others.
    has_words = any(not is_number(answer) for j in scales for answer in answers[j])
    done: dict[tuple[str, ...], list[str]] = {}
    for j in used:
        if has_words and j in scales:
            order = scales[j]
            _rank(grid, j, [x.strip().lower() for x in grid.labels(j)], [x.lower() for x in order])
        elif j in grid.orders:
            _rank(grid, j, grid.spelled[j], order := _levels(grid, j, options))
        else:
            _keep_as_text(grid, j, answers[j], options)
            continue
        done.setdefault(tuple(order), []).append(names[j])
    if options.transpose and len(done) > 1:  # each person would get the first that fits
        raise InputError(
            f"the answers fit {len(done)} scales, and with {hints.name('transpose')} a variable's"
            " own cannot be told; save the table with a column for each variable"
        )
    for scale, ranked in done.items():
        notes.append(f"read {listed(ranked)} by their order, as 1, 2, ...: {listed(scale, 11)}")


def refuse_unranked(grid: Grid, positions: list[int], names: list[str]) -> None:
    """For a file whose columns are persons: if some have ranks for answers, then all must."""
    if any(j in grid.written for j in positions):
        for j, name in zip(positions, names, strict=True):
            if j not in grid.written and not np.isnan(grid.values[:, j]).all():
                raise InputError(
                    f"other columns are read by the order of their answers, but {name!r} holds"
                    " plain numbers; save all the answers as text, and on one scale"
                )


def group_labels(grid: Grid, j: int, options: Options, notes: list[str]) -> pd.Categorical:
    """A column as it is spelt, so that long identifiers lose no digit."""
    _keep_as_written(grid, j)
    gaps, cells = _NO_LABEL | options.words, map(str.strip, grid.labels(j))
    labels = pd.Categorical([None if cell.lower() in gaps else cell for cell in cells])
    spellings: dict[str, list[str]] = {}
    for label in labels.categories:
        spellings.setdefault(re.sub(r"\s|\.0*$", "", label).casefold(), []).append(label)
    if alike := next((own for own in spellings.values() if len(own) > 1), None):
        notes.append(f"took {listed(alike)} as different groups; if they are one, spell them alike")
    return labels
