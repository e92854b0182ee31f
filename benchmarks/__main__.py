import argparse
import os
import platform
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks import scale, speed

PARTS = {
    "fits": speed.fits,
    "loops": speed.loops,
    "scale": scale.large_data,
    "startup": scale.startup,
    "r": speed.r_peers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])  # children inherit the two cores
    cpu = Path("/proc/cpuinfo").read_text().partition("model name")[2].split("\n")[0].strip("\t: ")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("nbsel", "pyhuge", "numpy", "numba")
    )
    cores = len(os.sched_getaffinity(0))
    print(f"{cpu}, {cores} cores; Python {platform.python_version()}, {versions}")
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            print(f"\n## {part}\n", flush=True)
            if part == "r" and not shutil.which("Rscript"):
                print("R is not installed, so its peers are left out.")
            else:
                PARTS[part](Path(folder))


if __name__ == "__main__":
    main()
