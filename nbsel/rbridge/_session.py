"""The one R that a Python process shares, and R's conditions as Python's."""

import atexit
import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nbsel._errors import warn
from nbsel.rbridge import _install
from nbsel.rbridge._process import RError, RProcess
from nbsel.rbridge._values import decode, encode


def start(found: _install.Installation) -> RProcess | _install.Fault:
    """A new R, or the reason why there can be none."""
    if problem := _install.start_problem(found):
        return problem
    assert found.home is not None
    try:
        return RProcess(found.home)
    except RError as error:
        what = f"rpy2 {found.rpy2} cannot start R {found.r} ({error})"
        return _install.Fault(what, _install.rpy2_command(found))


class _Session:
    """Starts R on first use and after a crash, and lets one thread at a time use it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: RProcess | None = None
        self.home: str | None = None
        self.inherited: list[RProcess] = []

    def ask(self, request: Any, timeout: float | None) -> Any:
        with self.lock:
            if self.process is None or not self.process.running:
                self.close()
                found = _install.survey()
                if isinstance(started := start(found), _install.Fault):
                    raise RError(str(started))
                self.process, self.home = started, found.home
            return self.process.ask(request, timeout)

    def close(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.close()

    def after_fork(self) -> None:
        if self.process is not None:
            self.process.disown()
            # Collecting it would wait on a lock that a thread of the parent may have held.
            self.inherited.append(self.process)
        self.lock, self.process = threading.Lock(), None


SESSION = _Session()
# Where R started this Python, the last of these takes a request to that R. rpy2 must stay out.
HOSTS: list[Callable[[Any], Any]] = []
atexit.register(SESSION.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=SESSION.after_fork)


def current_host() -> Callable[[Any], Any] | None:
    return HOSTS[-1] if HOSTS else None


def call(
    code: str,
    values: Mapping[str, Any],
    *,
    packages: Sequence[str] = (),
    own: bool = True,
    timeout: float | None = None,
    host: Callable[[Any], Any] | None = None,
) -> Any:
    """The value of `code`, which sees `values` as variables.

    Our `own` code does not see R's global variables, so nothing a user defined there can alter it.
    """
    request = {"code": code, "values": values, "packages": packages, "own": own}
    if host := host or current_host():
        value, report = host(encode(request))
    else:
        value, report = SESSION.ask(encode(request | {"folder": os.fsencode(Path.cwd())}), timeout)
    report = decode(report)
    if report["printed"]:
        sys.stdout.write(report["printed"].decode(errors="backslashreplace"))
    if report["said"]:
        sys.stderr.write(report["said"])
    for message in report["warned"]:
        warn(f"R: {message}")
    if failure := report["failure"]:
        absent = failure["absent"]
        # Only a well-formed name may go into a command that the user is told to run.
        if absent and absent.isascii() and absent.replace(".", "").isalnum():
            raise RError(str(_install.package_problem([absent], SESSION.home)))
        raise RError(f"R: {failure['message']}")
    return decode(value)
