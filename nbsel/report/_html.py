"""A document as HTML that needs no script and no network: in a notebook, or as a whole page."""

from base64 import b64encode
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from nbsel.report._document import Document, is_empty
from nbsel.report._formats import number


@cache
def _templates() -> Environment:
    loader = PackageLoader("nbsel.report")
    found = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    found.tests["empty"] = is_empty
    found.filters |= {"number": number, "base64": lambda png: b64encode(png).decode()}
    found.filters["kind"] = lambda block: type(block).__name__
    return found


def as_html(document: Document) -> str:
    """For a notebook."""
    return _templates().get_template("notebook.html.jinja").render(document=document)


def as_page(title: str, document: Document) -> str:
    """A file of its own."""
    return _templates().get_template("page.html.jinja").render(title=title, document=document)
