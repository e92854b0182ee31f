"""A document as text, for a terminal and for R."""

from collections.abc import Iterable, Iterator
from textwrap import fill

from nbsel.report._document import Block, Listing, Paragraphs, Section, TextTable, is_empty
from nbsel.report._formats import number

WIDTH = 100


def as_text(document: Iterable[Block]) -> str:
    """With an empty line between blocks. Pictures are left out."""
    return "\n\n".join(filter(None, (_block(block) for block in document if not is_empty(block))))


def _block(block: Block) -> str:
    if isinstance(block, Section):
        return "\n".join(filter(None, [block.title, as_text(block.blocks)]))
    if isinstance(block, TextTable):
        caption = _wrapped([f"{block.caption.removesuffix('.')}:"]) if block.caption else ""
        return "\n".join(filter(None, [caption, *_parts(block), _wrapped(block.footer)]))
    if isinstance(block, Paragraphs):
        return _wrapped(block.texts)
    return block.text if isinstance(block, Listing) else ""


def _wrapped(texts: Iterable[str]) -> str:
    """Each paragraph hangs from its first line. A pair "a -- b" stays on one line."""
    lines = (line for text in texts for line in text.replace(" -- ", "\0--\0").split("\n") if line)
    filled = (fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines)
    return "\n".join(filled).replace("\0", " ")


def _parts(table: TextTable) -> Iterator[str]:
    """The table, in as many parts as it takes to keep within the width."""
    columns = []
    for name, values in table.cells.head(table.most).items():
        cells = [str(name), *map(number, values)]
        align = str.rjust if values.dtype.kind in "fiu" else str.ljust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    labels, rest = columns[: table.labels], columns[table.labels :]
    while True:
        part = [*labels, *rest[:1]]
        rest = rest[1:]
        while rest and sum(2 + len(column[0]) for column in (*part, rest[0])) <= WIDTH:
            part.append(rest.pop(0))
        yield "\n".join("  " + "  ".join(row).rstrip() for row in zip(*part, strict=True))
        if not rest:
            return
