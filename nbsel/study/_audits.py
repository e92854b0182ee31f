"""The audits of a study's models, which its summary and its page open with."""

from typing import TYPE_CHECKING, NamedTuple

from nbsel.models import Audit, GaussianModel
from nbsel.study.inputs._model_grid import is_generated, is_redrawn, members
from nbsel.study.inputs._study_file import entries

if TYPE_CHECKING:
    from nbsel.validation import StudyResult

_LARGEST_AUDITED = 5000  # variables: a larger audit can take minutes


class StudyModel(NamedTuple):
    """A model of a study. Of one that grows with n or is redrawn, this is the first.

    is_sampled : whether some check drew its samples from this very model.
    """

    model: GaussianModel
    observed: dict[str, object]
    is_sampled: bool


def study_models(study: "StudyResult") -> list[StudyModel]:
    spec = study.record["study"]
    grid, used = members(spec["models"]), {entry.model for entry in entries(spec)}
    found: dict[str, StudyModel] = {}
    for key, model in study.models.items():
        table = grid[name := key if key in grid else key.rpartition("@")[0]].spec
        is_sampled = key in used and not is_generated(table) and not is_redrawn(table)
        found.setdefault(name, StudyModel(model, table.get("observed", {}), is_sampled))
    return list(found.values())


def audit_of(study: "StudyResult", one: StudyModel) -> Audit | None:
    """None if it would take too long. A plan's is about the nodes that the plan is about."""
    planned = [r for r in study.results if r.check in ("sample_size", "expected_edges")]
    is_plan = len(study.plan) > 0
    if one.model.p > _LARGEST_AUDITED and not is_plan:
        return None
    seen = one.model.observed(**one.observed) if one.observed else one.model
    return seen.audit(nodes=planned[0].judged or None if is_plan else None)
