"""Planning a study, checking the theory by simulation, and studies that a referee can replay.

- `plan` says on one screen what each method needs and gives. Its parts are `sample_size`, which
  finds the rows that you need, and `expected_edges`, which says what your rows will give.
  `penalty_sweep` says whether any penalty could have worked.
- `scan` says for which values of a parameter each condition holds, and draws a phase diagram.
- To judge a method of your own, see `compare_estimators` and `Estimator`.
- Most other functions each simulate one claim of Meinshausen and Bühlmann (2006), here called the
  paper. A simulation is evidence about a limit, not a proof.
- `run_study` runs several of these from one file, and `verify` replays its record.

Every check returns a `CheckResult`. The arguments that the checks share are described in
`sign_consistency`.
"""

from nbsel.checks import *  # noqa: F403
from nbsel.checks._result import CheckResult
from nbsel.checks._table import CHECKS as _CHECKS
from nbsel.checks.scans._scan import Scan
from nbsel.planning import expected_edges as expected_edges
from nbsel.planning import sample_size as sample_size
from nbsel.planning._result import SampleSize
from nbsel.simulate._estimator import Estimator
from nbsel.study._built_in import plan
from nbsel.study._result import StudyResult
from nbsel.study._run import run_study
from nbsel.study.records._verify import Verification, verify

__all__ = [
    "CheckResult",
    "Estimator",
    "SampleSize",
    "Scan",
    "StudyResult",
    "Verification",
    "plan",
    "run_study",
    "verify",
    *_CHECKS,
]
