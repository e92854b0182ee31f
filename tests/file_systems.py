"""Other systems' files, imitated on this one."""

import os
from pathlib import Path


def ignore_case(monkeypatch, folder):
    """Look up the names in `folder` as macOS and Windows do."""

    def folding(function):
        def call(path, *more, **options):
            if not isinstance(path, int) and (given := Path(path).absolute()).parent == folder:
                same = (one for one in folder.iterdir() if one.name.lower() == given.name.lower())
                path = next(same, path)
            return function(path, *more, **options)

        return call

    for name in ("stat", "lstat"):
        monkeypatch.setattr(os, name, folding(getattr(os, name)))
