"""The two usual wrappings of a table of gene expression: GEO series matrices and GCT files."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel.io._options import Options

Lines = Iterator[tuple[int, str]]


def unwrapped_lines(lines: Lines, options: Options, notes: list[str]) -> Lines:
    """The lines of the table inside such a file, with `options` set for it. Others pass as is."""
    start = list(islice(lines, 2))
    texts = [text.replace('"', "") for _, text in start] + ["", ""]
    sizes = re.fullmatch(r"(\d+)([\t,;])\d+(?:\2(\d+)\2(\d+))?[\t,; ]*", texts[1])
    if any(re.match(r"\s*!([Ss]eries|Sample)_", text) for text in texts):
        kind, lines = "GEO series matrix", _geo(chain(start, lines))
    elif sizes and re.fullmatch(r"#1\.[23][\t,; ]*", texts[0]):
        kind, lines = "GCT file", _gct(lines, sizes, options)
    else:
        return chain(start, lines)
    if not options.transpose and options.index is None:
        raise InputError(
            f"a {kind} has a gene in each row; make the genes the variables with"
            f" {hints.argument('transpose', True)}, or the samples with"
            f" {hints.argument('index', 1)}"
        )
    options.index = 1 if options.index is None else options.index
    notes.append(f"read the table of a {kind}, without its annotations")
    return lines


def _geo(lines: Lines) -> Lines:
    inside = False
    for number, text in lines:
        if "!series_matrix_table_end" in text[:40]:
            return
        if inside:
            yield number, text
        inside = inside or "!series_matrix_table_begin" in text[:40]
    raise InputError("the line that ends the series matrix is missing; is the file cut short?")


def _gct(lines: Lines, sizes: re.Match[str], options: Options) -> Lines:
    """Version 1.2 has one column of descriptions; 1.3 declares its annotating columns and rows."""
    genes, columns, rows = int(sizes[1]), int(sizes[3] or 1), int(sizes[4] or 0)
    count = -1
    for count, (number, text) in enumerate(line for line in lines if line[1].strip()):
        if count == 0:
            names = [name.strip('" ') for name in text.split(sizes[2])[1 : columns + 1]]
            options.drop = [*options.drop, *(x for x in names if x != options.index)]
        if not 0 < count <= rows:
            yield number, text
    if count - rows != genes:
        raise InputError(
            f"line 2 promises {counted(genes, 'gene')}, but {max(count - rows, 0):,} follow; if"
            " rows were added or removed on purpose, mend that line"
        )


Record = tuple[int, str]

_CONSOLE = re.compile(r"(>|>>>|In \[\d+\]:) .*|Out\[\d+\]: *|`{3}.*")
_OUTPUT = re.compile(r"^(##|#>|Out\[\d+\]:)( |$)")  # as knitr, reprex and IPython mark it
_R_CLASS = re.compile(r'\d+ x \d+ (sparse |diagonal )?Matrix of class "\w+".*')
_NUMPY = re.compile(r"\s*([\w.]+\()?\[\s*(\[.*\]),?\s*\](,[\w\s=.,()']*\)|\))?\s*", re.DOTALL)
_CUT = re.compile(
    r"(^|[\s\[,])\.\.\.+($|[\s\],])|reached (getOption|'max')|suppressing \d+ (col|row)s"
)


def plain_records(records: list[Record], notes: list[str]) -> list[Record]:
    """The records without prompts and brackets, and with wrapped columns side by side."""
    records = [(n, _OUTPUT.sub("", text)) for n, text in records if not _CONSOLE.fullmatch(text)]
    records = [(n, text) for n, text in records if text.strip() and not text.startswith("# ")]
    if cut := [n for n, text in records if _CUT.search(text)]:
        raise InputError(
            f"the printed matrix leaves out some of its values (line {cut[0]}); save all of it,"
            " with write.csv() in R, or numpy.savetxt() or to_csv() in Python"
        )
    if found := _NUMPY.fullmatch("\n".join(text for _, text in records)):
        notes.append("read the matrix as NumPy prints it")
        rows = re.findall(r"\[([^\[\]]*)\]", found[2])
        return [(records[0][0], " ".join(row.replace(",", " ").split())) for row in rows]
    if records and _R_CLASS.fullmatch(records[0][1]):
        notes.append("read the matrix as R's Matrix package prints it, with '.' for 0")
        records = [(n, re.sub(r"(?<!\S)\.(?!\S)", "0", text)) for n, text in records[1:]]
    return _side_by_side(records, notes)


def _side_by_side(records: list[Record], notes: list[str]) -> list[Record]:
    """A console prints a wide matrix in blocks, each under an indented header."""
    texts = [text.removesuffix("\\").rstrip() for _, text in records]
    size = next((k for k, text in enumerate(texts) if k and text.startswith(" ")), 0)
    if texts and texts[0].split()[0] == "[,1]":  # R indents [1,] to align it with [10,]
        size = next((k for k, text in enumerate(texts) if k and "[," in text), 0)
    if size < 3 or len(texts) % size:
        return records
    joined = texts[:size]
    for start in range(size, len(texts), size):
        joined[0] += texts[start]
        for k in range(1, size):
            label = re.match(r"\s*\S+( +(?![-\d.]+(e[-+]\d+)?( |$)|NA( |$))\S+)*", texts[k])
            if not label or not texts[start + k].startswith(label[0]):
                return records
            joined[k] += " " + texts[start + k][label.end() :]
    notes.append(f"put {len(texts) // size} blocks of columns side by side")
    return [(number, text) for (number, _), text in zip(records, joined, strict=False)]
