import argparse
import os
import pkgutil
import platform
import re
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import redirect_stdout
from importlib.metadata import version
from io import StringIO
from pathlib import Path

# Each part's name, and the function that prints its table.
PARTS = {
    "fits": "speed:fits",
    "glasso": "graphical:against_peers",
    "large": "graphical:large",
    "loops": "loops:loops",
    "select": "loops:selection",
    "r": "speed:r_peers",
    "scale": "scale:large_data",
    "models": "scale:known_models",
    "sizes": "sizes:theory_and_search",
    "stepwise": "stepwise:cost",
    "subsets": "stepwise:best_subsets",
    "waits": "waits:waits",
    "growth": "waits:growth",
}
PAGE = Path(__file__).parents[1] / "docs" / "methods" / "performance.md"

# Every kernel that is timed, so that no run includes compiling.
_COMPILE = """
import nbsel, numpy as np
x = np.random.default_rng(0).standard_normal((100, 4200))
nbsel.fit(x).adjacency, nbsel.select(x[:, :600])
nbsel.fit_path(x[:, :300], [0.5, 0.4], method="glasso")
nbsel.fit(x[:, :1000], lam=0.6), nbsel.fit(np.tile(x[:, :50], (900, 1)))
nbsel.fit(x, method="stepwise"), nbsel.models.chain(4000).audit()
"""


def _machine() -> str:
    cpu = Path("/proc/cpuinfo").read_text().partition("model name")[2].split("\n")[0].strip("\t: ")
    versions = ", ".join(f"{n} {version(n)}" for n in ("numpy", "numba", "pyhuge"))
    cores = len(os.sched_getaffinity(0))
    return f"{cpu}, {cores} cores, Linux; Python {platform.python_version()}, {versions}.\n"


def _table(part: str, folder: Path) -> str:
    run = pkgutil.resolve_name(f"benchmarks.{PARTS[part]}")
    with redirect_stdout(StringIO()) as text:
        run(folder)
    return text.getvalue()


def _paste(name: str, text: str) -> None:
    """Replace what stands between the two marks of that name in the manual."""
    between = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    page = between.sub(lambda marks: f"{marks[1]}\n{text}\n{marks[2]}", PAGE.read_text("utf-8"))
    PAGE.write_text(page, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="put the tables in the manual")
    mode.add_argument("--trial", action="store_true", help="only check that it runs, on tiny data")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    # Children inherit two cores, and no limit on threads that would hold one side back.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.pop(f"{library}_NUM_THREADS", None)
    if args.trial:
        os.environ["NBSEL_BENCH_TRIAL"] = "1"
    subprocess.run([sys.executable, "-W", "ignore", "-c", _COMPILE], check=True)
    print(_machine(), flush=True)
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for part in args.parts or PARTS:
            try:
                start, text = time.monotonic(), _table(part, Path(folder))
            except Exception:  # one part that fails must not cost the others
                traceback.print_exc()
                failed.append(part)
                continue
            print(f"## {part} ({time.monotonic() - start:.0f} s)\n\n{text}", flush=True)
            if args.write:
                _paste("machine", _machine())
                _paste(part, text)
    if failed:
        sys.exit(f"these parts failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
