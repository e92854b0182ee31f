"""Puts the R package into the wheel. Everything else is declared in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class WithRPackage(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # a clone finds r_compat/nbsel where it is
            target = Path(self.build_lib, "nbsel", "rpackage", "source")
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(Path("r_compat", "nbsel"), target)


setup(cmdclass={"build_py": WithRPackage})
