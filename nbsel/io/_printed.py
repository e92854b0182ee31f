"""What R and NumPy print for a matrix, brought to one line for each row."""

import re

from nbsel._errors import InputError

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
