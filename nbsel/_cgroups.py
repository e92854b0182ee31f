"""The limits that a container or a batch scheduler sets through Linux's control groups.

psutil does not see them, and joblib and Dask miss those of a group's parents or of a nested group,
which is where Slurm and systemd put them. A file that is missing or unreadable sets no limit.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMORY_FILES = (  # the limit, the use, and the prefix of the totals in memory.stat
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text("utf-8", "replace").splitlines()
    return []


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of all above it, in either version."""
    groups: dict[str, Path] = {}  # by controller; version 2 names none
    for line in _lines(root / "proc/self/cgroup"):
        names, _, group = line.partition(":")[2].partition(":")
        groups |= dict.fromkeys(names.split(","), Path(group))
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system[:1] == ["cgroup2"]:
            own = groups.get("")
        elif system[:1] == ["cgroup"] and controller in system[-1].split(","):
            own = groups.get(controller)
        else:
            continue
        # A container may be shown only the part of the tree from `top` down.
        top, folder = mount[3], root / mount[4].lstrip("/")
        yield folder
        if own and own.is_relative_to(top) and ".." not in own.parts:
            for part in own.relative_to(top).parts:
                yield (folder := folder / part)


def cpu_quota(root: Path = Path("/")) -> float:
    """The cores' worth of time that the process may use; infinite if there is no quota."""
    cores = math.inf
    for folder in _folders("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(ValueError):  # also "max", which is no quota
                quota, period = map(
                    int, " ".join(s for n in names for s in _lines(folder / n)).split()
                )
                if quota > 0 and period > 0:
                    cores = min(cores, quota / period)
    return cores


def memory_left(root: Path = Path("/")) -> float:
    """The bytes that the process may still take. Cached files count as free: they give way."""
    left = math.inf
    for folder in _folders("memory", root):
        stat = dict(line.partition(" ")[::2] for line in _lines(folder / "memory.stat"))
        for limit, use, prefix in _MEMORY_FILES:
            with suppress(ValueError):
                allowed, used = int("".join(_lines(folder / limit))), _lines(folder / use) or ["0"]
                cached = sum(int(stat.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive"))
                left = min(left, max(0, allowed - max(0, int(used[0]) - cached)))
    return left
