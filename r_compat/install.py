"""Install the R side, by running the very commands that `nbsel doctor` would recommend.

Its arguments are further R packages to install.
"""

import os
import subprocess
import sys

from nbsel.rbridge import _install, diagnose
from nbsel.rbridge._session import start


def _next_problem() -> _install.Fault | None:
    found = _install.survey((*_install.PACKAGES, *_install.DEVELOPMENT, *sys.argv[1:]))
    if problems := _install.problems(found):
        return problems[0]
    if isinstance(started := start(found), _install.Fault):
        return started
    started.close()
    return None


def main() -> int:
    tried = set()
    # One at a time, because the right rpy2 is known only once R is there.
    while problem := _next_problem():
        if problem.command in tried:
            print(f"That did not help: {problem.what}.", file=sys.stderr)
            return 1
        tried.add(problem.command)
        print(f"{problem.what}, so running:\n    {problem.command}", flush=True)
        unattended = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        if status := subprocess.run(problem.command, shell=True, env=unattended).returncode:
            return status
    print(diagnosis := diagnose())
    return 0 if diagnosis.ready else 1


if __name__ == "__main__":
    sys.exit(main())
