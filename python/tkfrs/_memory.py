"""How much more memory this process can take before it is refused or killed, and how many cores."""

import contextlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from . import _core

#: For a system that does not say.
_ASSUMED = 8e9
#: The address space that glibc sets aside for a thread's stack and heap.
_THREAD_SPACE = 66 * 2**20
#: By control group version: its mount, its caps, and the counts of memory that cannot be taken back.
#: Past memory.high a process is not killed, but slowed almost to a halt.
_GROUP_FILES = {
    1: ("sys/fs/cgroup/memory", ["memory.limit_in_bytes"], r"(?m)^total_(?:rss|shmem) (\d+)"),
    2: ("sys/fs/cgroup", ["memory.max", "memory.high"], r"(?m)^(?:anon|shmem) (\d+)"),
}


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def container_room(root: Path, resident: int) -> Iterator[int]:
    """What is left under the cap of this process's control group, and under that of each ancestor."""
    for controllers, group in re.findall(r"(?m)^\d+:([^:]*):/(.*)", _read(root / "proc/self/cgroup")):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, cap_files, counts = _GROUP_FILES[1 if controllers else 2]
        for folder in (root / mount / each for each in (group, *Path(group).parents)):
            caps = [int(cap) for name in cap_files if (cap := _read(folder / name)).isdigit()]
            # Version 1 writes "no cap" as a vast number.
            if caps and min(caps) < 2**60:
                # The group's other processes count too; its file cache does not.
                used = sum(map(int, re.findall(counts, _read(folder / "memory.stat"))))
                yield min(caps) - max(used, resident)


def _granted(variable: str) -> int:
    """A count that SLURM gives its job, or 0 if it gives none. Not every site enforces these."""
    text = os.environ.get(variable, "").strip()
    return int(text) if text.isdecimal() else 0


def usable_cores() -> int:
    """Those that the CPU affinity, the container's quota and the SLURM task allow."""
    return min(cores := _core.cores(), _granted("SLURM_CPUS_PER_TASK") or cores)


def _job_room(resident: int) -> Iterator[int]:
    """What is left of a SLURM job's memory on this node, which is in MiB for the node or for each CPU."""
    cpus = _granted("SLURM_CPUS_ON_NODE") or _granted("SLURM_CPUS_PER_TASK") or 1
    if size := _granted("SLURM_MEM_PER_NODE") or _granted("SLURM_MEM_PER_CPU") * cpus:
        yield size * 2**20 - resident


if sys.platform == "win32":

    def _room() -> Iterator[float]:
        import ctypes

        # MEMORYSTATUSEX is two 32-bit fields, the first its own size, and then seven of 64 bits.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            physical, _, _, can_commit = status[1:5]
            yield min(physical, can_commit)

    def threads_that_fit(wanted: int) -> int:
        return wanted

else:
    import resource

    def threads_that_fit(wanted: int) -> int:
        """Under `ulimit -v`, threads get a third of the address space: more would starve the work."""
        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        return wanted if cap == resource.RLIM_INFINITY else max(1, min(wanted, cap // (3 * _THREAD_SPACE)))

    def _room() -> Iterator[float]:
        page = os.sysconf("SC_PAGE_SIZE")
        # macOS has no such file, so there what the process already holds is not counted.
        pages = [int(count) for count in _read(Path("/proc/self/statm")).split()] or [0] * 6
        mapped, resident, data = (pages[field] * page for field in (0, 1, 5))
        yield from container_room(Path("/"), resident)
        yield from _job_room(resident)
        with contextlib.suppress(ValueError, OSError):
            if (physical := os.sysconf("SC_PHYS_PAGES")) > 0:
                yield physical * page - resident
        if (cap := resource.getrlimit(resource.RLIMIT_DATA)[0]) != resource.RLIM_INFINITY:
            yield cap - data
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            # Threads that have yet to start will take their part.
            yield max(cap - mapped - _THREAD_SPACE * threads_that_fit(usable_cores()), (cap - mapped) / 2)


def free_memory() -> float:
    """The least room, in bytes, that the machine, the container, the job and the process's own caps leave."""
    return max(min(_room(), default=_ASSUMED), 0)
