"""Compiles loops with numba, and keeps the machine code in the user's cache folder.

Left to itself numba writes beside the source. pip does not know those files, so they would outlive an uninstall.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target

from tccli.version import VERSION

Loop = Callable[..., None]

_DIGEST_LENGTH = 12  # hexadecimal digits, enough to tell apart the kinds of node in a cluster


def _cache_root() -> Path | None:
    """None for an account with no home. A public folder such as /tmp will not do: a cache holds code that is run."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR).absolute()
    for folder in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):
        if os.path.isabs(folder):
            return Path(folder)
    return None


def _target_name() -> str:
    """Stands for this numba and this kind of processor.

    numba numbers its files without a lock, so unlike nodes that filled one folder at once could swap their code.
    """
    target = (numba.__version__, cpu_target.target_context.codegen().magic_tuple())
    return hashlib.sha256(repr(target).encode()).hexdigest()[:_DIGEST_LENGTH]


@contextmanager
def _caching_only_in(folder: Path) -> Iterator[None]:
    """The settings are the whole process's, and a program that imports tc may have numba functions of its own."""
    before = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_DIR = str(folder)
    numba.config.CACHE_LOCATOR_CLASSES = "UserProvidedCacheLocator"  # the next in line is the source's folder
    try:
        yield
    finally:
        numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = before


def _cached(loop: Loop, options: dict[str, Any]) -> Loop | None:
    if root := _cache_root():
        folder = root / "transcorrelated" / VERSION / _target_name()
        with _caching_only_in(folder), suppress(RuntimeError):  # the folder cannot be written
            return numba.njit(cache=True, **options)(loop)
    return None


def compiled(**options: Any) -> Callable[[Loop], Loop]:
    """`numba.njit(**options)` through the cache, and without it once that has failed."""

    def decorate(loop: Loop) -> Loop:
        cached, uncached = _cached(loop, options), numba.njit(**options)(loop)

        @wraps(loop)
        def call(*arguments: Any) -> None:
            nonlocal cached
            if cached is not None:
                # A full disk or a damaged file raises almost anything, and before the loop has run.
                # A fault in the loop itself is raised again below.
                with suppress(Exception):
                    return cached(*arguments)
                cached = None
            uncached(*arguments)

        return call

    return decorate
