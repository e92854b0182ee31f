"""What a study adds to the page beyond its checks and models."""

from typing import TYPE_CHECKING

from nbsel.report._folder import Folder, Section

if TYPE_CHECKING:
    from nbsel.validation import StudyResult


def sections(study: "StudyResult", folder: Folder) -> list[Section]:
    """Called last, when `folder.written` holds every other table and figure."""
    return []
