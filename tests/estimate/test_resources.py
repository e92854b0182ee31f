"""A container's limits, on mock folders."""

import math
from types import SimpleNamespace

import pytest

from nbsel import InputError, _cgroups, _resources

V2 = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = (
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"
)
MACHINES = {
    "version 2, a container": (
        V2,
        "0::/",
        {"cpu.max": "150000 100000", "memory.max": "1000", "memory.current": "300"},
        (1.5, 700),
    ),
    "version 2, limits on a parent, and a sibling's are not ours": (
        V2,
        "0::/slurm/job:7/step",
        {
            "slurm/cpu.max": "800000 100000",
            "slurm/job:7/cpu.max": "100000 50000",
            "slurm/job:7/memory.max": "1000",
            "slurm/job:7/memory.current": "900",
            "slurm/job:7/memory.stat": "anon 400\nactive_file 200\ninactive_file 300",
            "slurm/job:7/step/cpu.max": "max 100000",
            "slurm/job:7/step/memory.max": "max",
            "slurm/other/memory.max": "5",
        },
        (2, 600),
    ),
    "version 1, a container that sees only its own group": (
        V1.format(top="/docker/abc"),
        "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n0::/",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "50000",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "1000",
            "memory/memory.usage_in_bytes": "500",
            "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 100",
        },
        (0.5, 600),
    ),
    "version 1, nested, with no quota": (
        V1.format(top="/"),
        "4:memory:/jobs/7\n2:cpu,cpuacct:/",
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/jobs/7/memory.limit_in_bytes": "1000",
        },
        (math.inf, 1000),
    ),
    "files that make no sense": (V2, "?", {"cpu.max": "", "memory.max": "a"}, (math.inf, math.inf)),
    "no control groups": ("", "", {}, (math.inf, math.inf)),
}


@pytest.mark.parametrize("name", MACHINES)
def test_the_tightest_limit_above_the_process_is_found(name, tmp_path):
    mounts, groups, files, expected = MACHINES[name]
    files = {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in {"proc/self/mountinfo": mounts, "proc/self/cgroup": groups, **files}.items():
        if text:
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(text + "\n")
    assert (_cgroups.cpu_quota(tmp_path), _cgroups.memory_left(tmp_path)) == expected


@pytest.mark.parametrize(("quota", "threads"), [(0.5, 1), (2.5, 3), (math.inf, 64)])
def test_a_quota_limits_the_threads_unless_they_are_asked_for(quota, threads, monkeypatch):
    monkeypatch.setattr(_resources, "os", SimpleNamespace(cpu_count=lambda: 64, environ={}))
    monkeypatch.setattr(_resources, "_cpu_quota", lambda: quota)
    assert (_resources.thread_count(None), _resources.thread_count(8)) == (threads, 8)


def test_a_request_over_the_containers_memory_is_refused(monkeypatch):
    monkeypatch.setattr(_cgroups, "memory_left", lambda: 2e8)
    with pytest.raises(InputError, match=r"0\.3 GB of memory and 0\.2 GB are free"):
        _resources.require_memory(3e8, "this", "ask for less")
