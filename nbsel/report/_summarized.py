"""The base of every result, which derives all its displays from one document."""

from nbsel._progress import shows_progress
from nbsel.report._document import Document
from nbsel.report._text import as_text


class Summarized:
    """Gives `summary`, `str` and a notebook display to a result that has `_document`."""

    def _document(self, details: bool) -> Document:
        """The first block is the answer, which is all that R's `print` shows."""
        raise NotImplementedError

    @shows_progress
    def summary(self) -> str:
        """Give the result in words, the answer first.

        Returns
        -------
        str
            The text that ``print`` shows.
        """
        return as_text(self._document(False))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from nbsel.report._html import as_html

        return as_html(self._document(False))


def document_of(result: Summarized, details: bool = False) -> Document:
    """The document of any result."""
    return result._document(details)
