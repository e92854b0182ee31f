"""What a result shows: a list of paragraphs, tables and pictures, whatever the medium.

A folder's `_words.py` makes the document from a result's facts. `_text`, `_html` and `_latex`
then each render it, and know nothing of results. All text in a document is plain, and the
renderers escape it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Paragraphs:
    """Paragraphs that stand together. Empty ones are left out."""

    texts: Sequence[str]
    label: str = ""  # sets them apart as a quotation, such as a passage for a methods section


@dataclass(frozen=True)
class Cell:
    """A cell that is more than text: a mean with its error beside it, or a link to a section."""

    value: str
    aside: str = ""
    marks: str = ""  # which the caption explains
    bold: bool = False
    link: str = ""

    def __str__(self) -> str:
        return (f"{self.value} ({self.aside})" if self.aside else self.value) + self.marks


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are text, numbers or `Cell`s. Its index is not shown.

    key : sentences that go under it.
    labels : how many of the first columns say what a row is about. They are repeated in each part
        of a table that is too wide.
    most : the rows that are shown, with a count of the others.
    file : the stem of its files in a study's folder tables/.
    """

    caption: str
    cells: pd.DataFrame
    key: Sequence[str] = ()
    labels: int = 1
    most: int = 200
    file: str = ""

    @property
    def footer(self) -> list[str]:
        """The count of the rows that are not shown, and the key."""
        rest = len(self.cells) - self.most
        return [f"... and {rest:,} more" if rest > 0 else "", *self.key]


@dataclass(frozen=True)
class Picture:
    """A figure that is saved under the stem `file`, in a study's folder figures/."""

    caption: str
    file: str
    png: bytes


@dataclass(frozen=True)
class Listing:
    """Source code, or other lines that must stay as they are."""

    text: str


@dataclass(frozen=True)
class Section:
    """Blocks under a title. A page can fold them away, or set them side by side."""

    title: str
    blocks: "Document"
    anchor: str = ""
    folded: bool = False
    side_by_side: bool = False


Block = Paragraphs | TextTable | Picture | Listing | Section
Document = list[Block]


def flattened(document: Document) -> Iterator[Block]:
    """Every block that is no section."""
    for block in document:
        yield from flattened(block.blocks) if isinstance(block, Section) else [block]


def is_empty(block: Block) -> bool:
    """Whether it has nothing to show, so that a renderer leaves it out."""
    if isinstance(block, Section):
        return all(map(is_empty, block.blocks))
    if isinstance(block, Paragraphs):
        return not any(block.texts)
    return isinstance(block, TextTable) and block.cells.empty
