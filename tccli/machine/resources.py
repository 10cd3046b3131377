"""The cores and memory that this job may use."""

import ctypes
import math
import os
import resource
import socket
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

MB = 10**6

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# Address space that holds no memory, as measured: the libraries, and each further thread's arena and buffers.
_MAPPED, _MAPPED_BY_THREAD = 480 * MB, 420 * MB


def cores() -> int:
    """Cores that the scheduler's affinity mask and the control group's quota leave to this process."""
    return int(min(len(affinity()), quota()))


def affinity() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


@cache  # every loop over blocks asks for its threads
def quota() -> float:
    """Whole cores' worth of time, as a container is given."""
    return min(_control_group_quotas(), default=math.inf)


def threads() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    count = min(int(asked), cores()) if asked.isdecimal() and int(asked) > 0 else cores()
    # Further threads may take a quarter of the address space.
    return int(min(count, 1 + _address_space() / 4 / _MAPPED_BY_THREAD))


def _soft_limit(kind: int) -> float:
    return limit if (limit := resource.getrlimit(kind)[0]) > 0 else math.inf


def _address_space() -> float:
    return min(_soft_limit(resource.RLIMIT_AS), _soft_limit(resource.RLIMIT_DATA))


def addressable_memory() -> float:
    """Bytes of memory that `ulimit -v` and `ulimit -d` leave. Past them a library crashes, whatever the deck allows."""
    return max(_address_space() - _MAPPED - _MAPPED_BY_THREAD * (threads() - 1), 0)


def use_threads(count: int) -> None:
    """Set the thread count. Call it before NumPy loads: the libraries read their environment once."""
    os.environ["OMP_NUM_THREADS"] = str(count)
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        asked = os.environ.get(name, "")
        os.environ[name] = str(min(count, int(asked)) if asked.isdecimal() and int(asked) > 0 else count)
    # PySCF's OpenMP and NumPy's BLAS keep separate pools. Idle threads of one must not spin against the other.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def return_freed_memory() -> None:
    """glibc keeps the pages of small freed arrays, which a large array cannot use. Other allocators lack the call."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def memory_limit() -> int:
    """Bytes: the least of the machine's, the control group's, the scheduler's and the shell's limits."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_control_group_limits()]
    for name, count in (("SLURM_MEM_PER_NODE", "1"), ("SLURM_MEM_PER_CPU", os.environ.get("SLURM_CPUS_ON_NODE", "1"))):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]) * int(count) * 2**20)
    return int(min(*(limit for limit in limits if limit > 0), _soft_limit(resource.RLIMIT_RSS), addressable_memory()))


@dataclass(frozen=True)
class Share:
    """A worker's part of its machine's memory."""

    workers: int = 1  # on that machine
    limit: float | None = None  # the machine's bytes, if it may not be this one
    addressable: float | None = None
    node: str = ""

    @classmethod
    def of_this_node(cls, workers: int) -> Self:
        return cls(workers, memory_limit(), addressable_memory(), socket.gethostname())

    def allowed(self, max_memory: float | None) -> float:
        """Bytes. A deck's `max_memory`, in MB, holds for each machine."""
        if not max_memory:
            return (self.limit or memory_limit()) / self.workers
        addressable = addressable_memory() if self.addressable is None else self.addressable
        return min(max_memory * MB, addressable) / self.workers


WHOLE_MACHINE = Share()


def _control_group_limits(membership: Path = _MEMBERSHIP, root: Path = _GROUPS) -> Iterator[int]:
    """Past `memory.high` a job is not killed, but slowed to a crawl."""
    for folder in _control_groups("memory", membership, root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int((folder / name).read_text())


def _control_group_quotas(membership: Path = _MEMBERSHIP, root: Path = _GROUPS) -> Iterator[int]:
    for folder in _control_groups("cpu", membership, root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if time > 0 and period > 0:
                    yield math.ceil(time / period)


def _control_groups(controller: str, membership: Path, root: Path) -> Iterator[Path]:
    """The folders of this process's groups and of their parents, whose limits bind too. Version 2 has one tree."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        mounts = {root / controller, root / controllers} if controllers else {root}
        inner = Path(group.lstrip("/"))
        yield from (mount / folder for mount in mounts for folder in (inner, *inner.parents))
