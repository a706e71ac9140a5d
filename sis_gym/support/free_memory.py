"""How much more memory this process can take."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves empty: the limit, the use, and its part that is mere cache.
_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def free_memory() -> int:
    """Bytes: the least that the machine, the container or job, and `ulimit` leave."""
    return max(0, min([psutil.virtual_memory().available, *_in_cgroups(), *_under_ulimits()]))


def _under_ulimits() -> Iterator[int]:
    if sys.platform == "linux":  # elsewhere they are absent, or not enforced
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _in_cgroups() -> Iterator[int]:
    """What is left in this process's control group, and in each that contains it."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in memberships:
        for controller in _FILES.keys() & controllers.split(","):
            limit, usage, cache = _FILES[controller]
            group = PurePosixPath(name.lstrip("/"))
            for folder in (_CGROUPS / controller / part for part in (group, *group.parents)):
                # A container does not show every folder, and no limit is written "max".
                with contextlib.suppress(OSError, ValueError):
                    left = int((folder / limit).read_text()) - int((folder / usage).read_text())
                    yield left + _statistic(folder, cache)


def _statistic(folder: Path, name: str) -> int:
    try:
        words = (folder / "memory.stat").read_text().split()
        return int(words[words.index(name) + 1])
    except (OSError, ValueError):
        return 0
