"""Models in words."""

from typing import TYPE_CHECKING

from nbsel._errors import counted, listed
from nbsel.report._document import Document, Paragraphs
from nbsel.report._formats import some_pairs

if TYPE_CHECKING:
    from nbsel.models import GaussianModel, ObservedModel


def described(model: "GaussianModel") -> list[str]:
    """Its size, and how its edges were told from zeros."""
    size = (
        f"{model.label}: {model.p:,} variables, {counted(model.n_edges, 'edge')},"
        f" {counted(len(model.components()), 'component')}"
    )
    return [size] if model.cut is None else [size, str(model.cut)]


def of_observed(seen: "ObservedModel") -> Document:
    how = f"Its rows are observed with {seen.internal.how or 'no change'}."
    return [Paragraphs([*described(seen.model), how])]


def added_edges(seen: "ObservedModel") -> list[str]:
    """A sentence on the edges that hiding adds, if there are any."""
    if not (added := seen.internal.added()):
        return []
    return [
        f"Hiding {listed(seen.hidden)} adds {counted(len(added), 'edge')}, which enough rows will"
        f" show: {some_pairs(added)}. Simulations count any such edge as false."
    ]


def before_audit(seen: "ObservedModel") -> list[str]:
    """What the audit leaves out of account."""
    lines = [f"{text} This audit counts it as true." for text in added_edges(seen)]
    if seen.hidden and not lines:
        lines.append(f"Hiding {listed(seen.hidden)} adds no edge.")
    if seen.ways:
        lines.append(
            f"The theory is for independent Gaussian rows, and not for rows with"
            f" {seen.internal.how}. This audit is for Gaussian ones."
        )
    return lines
