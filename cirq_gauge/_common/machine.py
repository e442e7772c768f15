"""The memory and the cores that this process may use.

Containers and Slurm set their limits in a control group, or in one above it. psutil reports only
the whole machine, and loky reads only the topmost group, so the groups are walked here.
"""

from __future__ import annotations

import contextlib
import math
import os
import pathlib
import sys
from collections.abc import Iterator

import psutil

_ROOT = pathlib.Path("/")


def memory_size() -> int:
    """Returns the bytes of the machine, or the tightest cap on this process if that is lower."""
    caps = [psutil.virtual_memory().total]
    if sys.platform != "win32":
        import resource

        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for folder in _control_groups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            caps += _numbers(folder / name)
    return min(cap for cap in caps if cap > 0)


def core_count() -> int:
    """Returns the number of cores that this process may keep busy."""
    caps = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for folder in _control_groups("cpu"):
        v1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        match _numbers(folder / "cpu.max") or v1:
            case [quota, period] if quota > 0 and period > 0:
                caps.append(math.ceil(quota / period))
    return min(cap or 1 for cap in caps)


def _control_groups(controller: str) -> Iterator[pathlib.Path]:
    """Yields the folders of this process's group and of those above it, in cgroup v1 and v2."""
    for row in _read(_ROOT / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, path = row.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        top, mount = _mount(controller if controllers else "")
        group = pathlib.PurePosixPath(path)
        inside = group.relative_to(top if group.is_relative_to(top) else "/")
        yield from (_ROOT / mount.lstrip("/") / part for part in (inside, *inside.parents))


def _mount(controller: str) -> tuple[str, str]:
    """Returns the top visible group of a v1 controller, or else of v2, and where it is mounted."""
    for row in reversed(_read(_ROOT / "proc/self/mountinfo").splitlines()):
        match row.split():
            case [_, _, _, top, mount, *_, "cgroup", _, flags] if controller in flags.split(","):
                return top, mount
            case [_, _, _, top, mount, *_, "cgroup2", _, _] if not controller:
                return top, mount
    return "/", f"/sys/fs/cgroup/{controller}"


def _numbers(path: pathlib.Path) -> list[int]:
    """Returns the numbers in a file. There are none if it is missing or says `max`."""
    with contextlib.suppress(ValueError):
        return [int(text) for text in _read(path).split()]
    return []


def _read(path: pathlib.Path) -> str:
    with contextlib.suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
