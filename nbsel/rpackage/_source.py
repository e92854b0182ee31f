"""Where the R package's source is, and the examples that come with it."""

import os
from pathlib import Path

from nbsel._errors import InputError
from nbsel.io._write import atomic_path


def source() -> Path:
    """The copy that a wheel carries, or in a clone the original."""
    here = Path(__file__).resolve()
    for folder in (here.with_name("source"), here.parents[2] / "r_compat" / "nbsel"):
        if (folder / "DESCRIPTION").is_file():
            return folder
    raise InputError("this installation of nbsel lacks its R package; install nbsel again")


def write_examples(folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the example files into `folder`. A file that differs from its example is left alone."""
    examples = sorted((source() / "inst" / "extdata").iterdir())
    copies = {Path(folder, example.name): example.read_bytes() for example in examples}
    for path, content in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and is not the example; choose another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, content in copies.items():
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    return list(copies)
