"""What a user waits for around the solver, against release 0.3 or a peer; and how that grows."""

import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import time
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np

from benchmarks import loops, speed
from benchmarks.measure import LEAST_RUNS, Measured, least_runs, print_head, print_row, ratio
from benchmarks.workloads import FITS, chain, trial

ROOT, RELEASE = Path(__file__).parents[1], "218d52a"
_README = (
    "fit data-clean.csv",
    "audit data-clean.csv --data",
    "audit sigma-3-decimals.csv",
    "validate --sigma sigma-3-decimals.csv --n 300",
)
_LIBRARIES = "import numpy, pandas, numba, scipy.linalg, scipy.sparse.csgraph, scipy.special"
_R_FIT = "huge::huge(as.matrix(read.csv('data-clean.csv')), lambda = 0.4, verbose = FALSE)$path"

# Each program does its work once at a small size, to load the code, and then times it.
_TIMED = """
import sys, time, nbsel, numpy as np
{}
work(first)
start = time.perf_counter()
work(int(sys.argv[1]))
seconds = time.perf_counter() - start
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0], seconds)
"""
_AUDIT = """
first, rows = 600, np.load("rows.npy")
def work(p): nbsel.audit(rows[:, :p])
"""
_REPLICATES = """
first, model = 100, nbsel.models.section4(30, rng=0)
def work(reps): nbsel.validation.sign_consistency(model, 100, lam=0.8, reps=reps, rng=0)
"""
_REPORT = """
first = 1
def work(models): nbsel.validation.run_study(f"{models}.json", "report", overwrite=True)
"""
_RECORD = """
import json, sys, nbsel
for count in map(int, sys.argv[1:]):
    p, rho = [*range(5, 5 + min(count, 10))], [k / 50 for k in range(5, 5 + max(1, count // 10))]
    checks = [{"check": "sign_consistency", "n": [50, 200], "reps": 20}]
    study = {"models": {"m": {"family": "chain", "p": p, "rho": rho}}, "checks": checks}
    with open(f"{count}.json", "w") as file:
        json.dump(nbsel.validation.run_study(study).record, file)
"""


class Version:
    """A source tree of nbsel, with a folder to work in and a cache of its own."""

    def __init__(self, source: Path, folder: Path) -> None:
        self.folder, self.cache = folder, folder / "cache"
        self.environment = os.environ | {"PYTHONPATH": source, "NUMBA_CACHE_DIR": self.cache}
        folder.mkdir(exist_ok=True)

    def run(self, *command: object, program: str = sys.executable) -> Measured:
        """One run's wall time, with all that it printed as the result."""
        start = time.perf_counter()
        how = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = subprocess.Popen(
            [program, *map(str, command)], cwd=self.folder, env=self.environment, **how
        )
        said = process.stdout.read()
        if process.wait():
            raise RuntimeError(said)
        return Measured([time.perf_counter() - start], result=said)

    def commands(self, *lines: str, fresh: bool = False) -> Measured:
        if fresh:
            shutil.rmtree(self.cache, ignore_errors=True)
        runs = [self.run("-m", "nbsel", *line.split()) for line in lines]
        return Measured([sum(run.seconds for run in runs)], result="".join(r.result for r in runs))

    def timed(self, program: str, size: int) -> Measured:
        """The time and peak memory that the program reports, as often as `least_runs` asks."""

        def once() -> Measured:
            run = self.run("-W", "ignore", "-c", _TIMED.format(program), size)
            kilobytes, seconds = run.result.split()[-2:]
            return Measured([float(seconds)], 1024 * int(kilobytes), result=run.result)

        first = once()
        return _joined([first, *(once() for _ in range(least_runs(first.seconds) - 1))])


def _joined(runs: list[Measured]) -> Measured:
    return runs[-1]._replace(times=[run.seconds for run in runs])


def _in_turn(count: int, *contestants: partial) -> list[Measured]:
    """They take turns, so that a change of load on the machine meets them all."""
    rounds = [[run() for run in contestants] for _ in range(1 if trial() else count)]
    return [_joined(list(runs)) for runs in zip(*rounds, strict=True)]


def _released(folder: Path) -> Version:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder / "0.3", filter="data")
    return Version(folder / "0.3", folder / "then")


def _share(ours: Measured, theirs: Measured) -> str:
    low, high = min(ours.times) / max(theirs.times), max(ours.times) / min(theirs.times)
    return f"{ours.seconds / theirs.seconds:.2f} of the time ({low:.2f}–{high:.2f})"


def _first_answers(now: Version, then: Version) -> None:
    both = now, then
    for version in both:
        version.commands("examples")
    cold = _in_turn(3, *(partial(version.commands, *_README, fresh=True) for version in both))
    warm = _in_turn(3, *(partial(version.commands, *_README) for version in both))
    compiling = [
        first._replace(times=[each - later.seconds for each in first.times])
        for first, later in zip(cold, warm, strict=True)
    ]
    ours, theirs = (f"{run}; notices: {run.result.count('compiling')}" for run in compiling)
    name = "Compiling, in the README's four commands after an install"
    print_row(name, ours, f"0.3: {theirs}", _share(*compiling))
    print_row("those commands in all", cold[0], f"0.3: {cold[1]}", _share(*cold))

    fit = partial(now.commands, _README[0])
    ours, imports = _in_turn(2 * LEAST_RUNS, fit, partial(now.run, "-c", _LIBRARIES))
    name = "A later `nbsel fit` of 60 x 5"
    print_row(name, ours, f"importing its libraries: {imports}", _share(ours, imports))
    if shutil.which("Rscript"):
        ours, in_r = _in_turn(LEAST_RUNS, fit, partial(now.run, "-e", _R_FIT, program="Rscript"))
        print_row("the same", ours, f"`Rscript` with huge: {in_r}", _share(ours, in_r))


def _against_pyhuge() -> None:
    shapes = [(name, *speed.race(name)) for name in FITS]
    leads = [they.seconds / we.seconds for _, we, they in shapes]
    name, we, they = shapes[leads.index(min(leads))]
    mean = f"{statistics.geometric_mean(leads):.1f}x in the geometric mean"
    lead = f"{ratio(they, we)} as fast; {mean}"
    print_row(f"The Lasso at its smallest lead: {name}", we, f"pyhuge: {they}", lead)
    we, they = max((loops.replicate(check) for check in loops.CHECKS), key=lambda x: x[0].seconds)
    print_row(
        "A replicate of the slower check", we, f"pyhuge: {they}", f"{ratio(they, we)} as fast"
    )


def _save_rows(version: Version) -> None:
    np.save(version.folder / "rows.npy", chain(500, 3000))


def waits(folder: Path) -> None:
    now, then = Version(ROOT, folder / "now"), _released(folder)
    print_head("Wait", "nbsel", "Against", "Ratio")
    _first_answers(now, then)
    _against_pyhuge()

    count = 2 if trial() else 100
    then.run("-c", _RECORD, 1, count)
    for record in then.folder.glob("*.json"):
        shutil.copy(record, now.folder)
    reports = [version.timed(_REPORT, count) for version in (now, then)]
    pages = [(version.folder / "report" / "report.html").stat().st_size for version in (now, then)]
    ours, theirs = (f"{run}; {size / 1e6:.1f} MB" for run, size in zip(reports, pages, strict=True))
    print_row("The report on 100 models, and its page", ours, f"0.3: {theirs}", _share(*reports))

    for version in now, then:
        _save_rows(version)
    audits = [version.timed(_AUDIT, 3000) for version in (now, then)]
    print_row("The audit of a chain, 500 x 3,000", audits[0], f"0.3: {audits[1]}", _share(*audits))


def growth(folder: Path) -> None:
    now = Version(ROOT, folder / "now")
    print_head("Job", "Time", "At ten times the job", "Growth", "Peak MB")
    _save_rows(now)
    few, many = (1, 2) if trial() else (30, 300)
    now.run("-c", _RECORD, 1, few, many)
    for name, program, sizes in (
        ("10,000 replicates of `sign_consistency`", _REPLICATES, (10_000, 100_000)),
        ("the report on 30 models", _REPORT, (few, many)),
        ("the audit of 950 variables, or 450,000 pairs", _AUDIT, (950, 3000)),
    ):
        small, large = (now.timed(program, size) for size in sizes)
        peaks = f"{small.peak / 1e6:.0f} and {large.peak / 1e6:.0f}"
        print_row(name, small, large, ratio(large, small), peaks)
