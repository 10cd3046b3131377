"""Faults of a network file system that say nothing about the file, and that a second attempt usually escapes."""

import errno
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_chain, wait_fixed

from tccli.base.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

WAITS = (0.05, 0.2, 0.5, 1.0, 2.0)  # seconds before each further attempt
_PASSING = {errno.ESTALE, errno.EIO, errno.EINTR, errno.EAGAIN, errno.ETIMEDOUT, errno.ENOTCONN, errno.ESHUTDOWN}
_FIX = "This is a fault of the file system, which usually passes. Leave the file as it is, and try again."


class PassingFault(InputError):
    """`patiently` tries again."""


def raise_if_passing(error: BaseException | None, path: Path) -> None:
    """HDF5 may raise an error of its own in place of the file system's, so the errors behind this one count too."""
    while error:
        if isinstance(error, OSError) and error.errno in _PASSING:
            cause = f"cannot be reached just now ({os.strerror(error.errno or 0)})"
            raise PassingFault(cause, _FIX, file=str(path)) from None
        error = error.__cause__ or error.__context__


def patiently(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that opens its files anew, and can be repeated."""

    @wraps(function)
    def attempts(*arguments: P.args, **keywords: P.kwargs) -> T:
        waits = wait_chain(*map(wait_fixed, WAITS))
        retrying = Retrying(
            retry=retry_if_exception_type(PassingFault),
            wait=waits,
            stop=stop_after_attempt(len(WAITS) + 1),
            reraise=True,
        )
        try:
            return retrying(function, *arguments, **keywords)
        except PassingFault as fault:  # as a plain error, so that patient callers do not wait again
            raise InputError(fault.cause, fault.fix, file=fault.file) from None

    return attempts


@patiently
def exists(path: Path) -> bool:
    """`os.path.exists` takes any fault for absence, and a restart would then start afresh."""
    try:
        os.stat(path)
    except (OSError, ValueError) as error:
        raise_if_passing(error, path)
        return False
    return True
