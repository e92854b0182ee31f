"""What all results share: one summary, from which their other displays derive."""

from html import escape


class Summarized:
    """Gives `str` and a notebook display to a class that has `summary()`."""

    def summary(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"
