"""Output that survives a kill, a full disk and a second writer: write beside the file, then rename."""

import errno
import fcntl
import glob
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tccli.base.errors import InputError
from tccli.base.passing_faults import exists, patiently, raise_if_passing
from tccli.base.text import reason

_LONGEST_STEM = 100  # bytes of a name, of which most file systems allow 255


def unwritable(path: Path, error: Exception) -> InputError:
    raise_if_passing(error, path)
    return InputError(
        f"cannot be written ({reason(error)})", "Free some space, or choose another with -o.", file=str(path)
    )


def beside(path: Path, suffix: str) -> Path:
    """A hidden file that belongs to this one alone."""
    target = Path(os.path.realpath(path))
    return target.with_name(f".{shortened(target.name)}.{suffix}")


def shortened(name: str) -> str:
    """With room for a suffix. Names that differ anywhere stay different."""
    raw = os.fsencode(name)
    if len(raw) <= _LONGEST_STEM:
        return name
    return f"{raw[:_LONGEST_STEM].decode(errors='ignore')}-{hashlib.sha256(raw).hexdigest()[:16]}"


@contextmanager
def replacing(path: Path, owner: Path | None = None) -> Iterator[BinaryIO]:
    """A stream whose whole content takes the path's place, or else none of it does.

    What a kill leaves is cleared by the next run that claims the `owner`, by default the path itself.
    """
    with drafting(owner or path, path) as draft:
        yield draft.stream
        draft.sync()
        draft.rename(path)


class Draft(NamedTuple):
    path: Path
    stream: BinaryIO

    def sync(self) -> None:
        self.stream.flush()
        os.fsync(self.stream.fileno())

    def rename(self, path: Path) -> None:
        target = Path(os.path.realpath(path))
        os.replace(self.path, target)
        _sync_folder(target.parent)


@contextmanager
def drafting(owner: Path, named: Path) -> Iterator[Draft]:
    """A hidden file beside the `owner`, which is deleted unless it is renamed. Errors speak of the file `named`."""
    temporary = beside(owner, f"{secrets.token_hex(4)}.tmp")
    try:
        with temporary.open("x+b") as stream:
            yield Draft(temporary, stream)
    except OSError as error:
        raise unwritable(named, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _sync_folder(folder: Path) -> None:
    """The rename is on the disk only once its folder is. Some file systems cannot do that, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_not_input(output: Path, path: Path, name: str = "input") -> None:
    if os.path.realpath(output) == os.path.realpath(path):
        raise InputError(f"is the {name} itself", "Choose another output with -o.", file=str(output))


def check_output(path: Path, may_exist: bool, fix: str = "Use --force to replace it.") -> None:
    if exists(path):
        if not os.path.isfile(path):
            raise InputError("is not a regular file", "Choose another output with -o.", file=str(path))
        if not may_exist:
            raise InputError("already exists", fix, file=str(path))
        if not os.access(path, os.W_OK):
            raise unwritable(path, PermissionError("it is read-only"))
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError("cannot be written, as its folder does not exist", "Create the folder.", file=str(path))
    if not os.access(folder, os.W_OK | os.X_OK):
        raise unwritable(path, PermissionError("its folder is read-only"))


@contextmanager
def claiming(path: Path) -> Iterator[bool]:
    """Turn a second writer away. It yields whether it can: without locks both go on, and each replacement is whole."""
    lock, is_locked = beside(path, "lock"), False
    try:
        descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                fix = "Wait for it, or choose another output with -o."
                raise InputError("is being written by another run", fix, file=str(path)) from None
        else:
            is_locked = True
            for leftover in glob.glob(glob.escape(str(beside(path, ""))) + "[0-9a-f]" * 8 + ".tmp"):
                with suppress(OSError):
                    os.unlink(leftover)  # from a writer that was killed
        try:
            yield is_locked
        finally:
            with suppress(OSError):
                lock.unlink()
    finally:
        os.close(descriptor)


@patiently
def kept_copy(path: Path) -> Path:
    """Under a name that no file has yet, so that results are not lost when a restart replaces them."""
    names = (f"{shortened(path.stem)}.earlier{f'-{number}' if number > 1 else ''}.h5" for number in count(1))
    copy = next(each for each in map(path.with_name, names) if not exists(each))
    with replacing(copy, path) as stream, path.open("rb") as original:
        shutil.copyfileobj(original, stream)
    return copy
