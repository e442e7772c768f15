import os
import sys
import types

import psutil
import pytest

from cirq_gauge._common import limits, machine

GB = 2**30
V2 = "30 20 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"


def v1(top):
    return "\n".join(
        f"31 20 0:27 {top} /cg/{name} rw - cgroup cgroup rw,{name}"
        for name in ("cpuset", "memory", "cpu,cpuacct")
    )


@pytest.fixture(autouse=True)
def large_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=64 * GB))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32), raising=False)
    monkeypatch.delenv(limits.MEMORY_VARIABLE, raising=False)
    if sys.platform != "win32":
        monkeypatch.setattr("resource.getrlimit", lambda _: (-1, -1))


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "memory", "cores"),
    [
        pytest.param("", "", {}, 64, 32, id="no groups"),
        pytest.param(
            "0::/",
            V2,
            {"sys/fs/cgroup/memory.max": 2 * GB, "sys/fs/cgroup/cpu.max": "50000 100000"},
            2,
            1,
            id="container",
        ),
        pytest.param(
            "0::/slurm/job/step/task",
            V2,
            {
                "sys/fs/cgroup/slurm/job/step/task/memory.max": "max",
                "sys/fs/cgroup/slurm/job/step/task/cpu.max": "max 100000",
                "sys/fs/cgroup/slurm/job/step/memory.max": 16 * GB,
                "sys/fs/cgroup/slurm/job/memory.high": 8 * GB,
                "sys/fs/cgroup/slurm/cpu.max": "250000 100000",
                "sys/fs/cgroup/slurm/other/memory.max": GB,
            },
            8,
            3,
            id="nested v2",
        ),
        pytest.param(
            "4:memory:/job/step\n3:cpuset:/other\n2:cpu,cpuacct:/job\n0::/",
            v1("/"),
            {
                "cg/memory/memory.limit_in_bytes": 2**63 - 4096,
                "cg/memory/job/memory.limit_in_bytes": 4 * GB,
                "cg/memory/other/memory.limit_in_bytes": GB,
                "cg/cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cg/cpu,cpuacct/cpu.cfs_period_us": 100000,
                "cg/cpu,cpuacct/job/cpu.cfs_quota_us": 400000,
                "cg/cpu,cpuacct/job/cpu.cfs_period_us": 100000,
            },
            4,
            4,
            id="v1",
        ),
        pytest.param(
            "4:memory:/docker/abc/inner",
            v1("/docker/abc"),
            {"cg/memory/inner/memory.limit_in_bytes": 6 * GB},
            6,
            32,
            id="v1 in a container",
        ),
    ],
)
def test_the_tightest_group_sets_the_limits(tmp_path, groups, mounts, files, memory, cores):
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n" if text else "")
    assert (limits.memory_budget(), limits.core_count()) == (memory * GB / 2, cores)


def test_windows_has_its_real_memory(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert limits.memory_budget() == 32 * GB
