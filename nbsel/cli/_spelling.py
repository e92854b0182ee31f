"""Hints as flags and commands."""

import argparse
import shlex
from collections.abc import Collection
from typing import Any

from nbsel._hints import Spelling

_OTHER_NAMES = {"rng": "seed", "n_jobs": "jobs", "estimator": "method", "matrix": "cov"}
_AS_FLAGS = {"select": "--select", "refit": "--refit", "edge_tests": "--tests"}


class CommandLine(Spelling):
    """For one command. What it has no flag for keeps Python's spelling."""

    def __init__(self, command: argparse.ArgumentParser, commands: Collection[str]) -> None:
        self.flags, self.commands = command._option_string_actions, commands
        self.runs_studies = command.prog.endswith(("validate", "verify"))

    def _flag(self, name: str, negated: bool = False) -> str | None:
        names = (name, _OTHER_NAMES.get(name, name))
        flags = (f"--{'no-' if negated else ''}{known.replace('_', '-')}" for known in names)
        return next((flag for flag in flags if flag in self.flags), None)

    def argument(self, name: str, given: Any) -> str:
        if (flag := self._flag(name, given is False)) is None:
            return super().argument(name, given)
        bare = given is ... or isinstance(given, bool)
        return flag if bare else f"{flag} {shlex.quote(_typed(given))}"

    def name(self, name: str) -> str:
        # There a name may be a key of the study file, and a flag would point at the wrong place.
        return name if self.runs_studies else self._flag(name) or name

    def selector(self, name: str) -> str:
        return f"--select {name}" if "--select" in self.flags else self.value(name)

    def offers(self, name: str) -> bool:
        return self._flag(name) is not None

    def function(self, name: str, arguments: dict[str, Any]) -> str:
        if name == "summary" and (flag := f"--{next(iter(arguments), 'details')}") in self.flags:
            return flag
        if (flag := _AS_FLAGS.get(name, "")) in self.flags:
            own = [self.argument(f"{flag[2:]}_{key}", given) for key, given in arguments.items()]
            return " ".join(own) or flag
        if (command := name.replace("_", "-")) in self.commands:
            flags = (f"--{_OTHER_NAMES.get(k, k)} {_typed(v)}" for k, v in arguments.items())
            return f"`{' '.join(['nbsel', command, *flags])}`"
        if flag and not arguments:
            return f"`nbsel fit {flag}`"
        return Spelling().function(name, arguments)


class Advising(CommandLine):
    """For an audit, whose advice on a method is for `nbsel fit` and not for the command at hand."""

    def __init__(self, spelling: CommandLine) -> None:
        vars(self).update(vars(spelling))

    def argument(self, name: str, given: Any) -> str:
        if name == "method":
            return f"`nbsel fit --method {given}`"
        return super().argument(name, given)


def _typed(given: Any) -> str:
    if not isinstance(given, list):
        return str(given)
    return ",".join(f'"{item}"' if "," in item else item for item in map(str, given))
