"""Reading FCIDUMP files, Hermitian or not. The dialects are described in docs/formats.md."""

import gzip
import io
import zlib
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import decoded, number, quoted, reason
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.files.formats.fcidump.header import TWO_BODY_BLOCKS, Header, Lines, read_header
from tccli.files.formats.fcidump.occupation import settle_occupation

_CONSISTENT = 1e-7
_LARGEST = 1e12  # Eh
_HEAD = 256  # bytes, which show the encoding
_LINES_AT_ONCE = 100_000


class Fcidump(NamedTuple):
    integrals: Integrals  # with the occupied orbitals first
    moved: str  # their numbers in the file, unless they were its first
    note: str
    warnings: list[str]


def read_fcidump(path: Path, memory: float) -> Fcidump:
    try:
        with path.open("rb") as raw:
            zipped = raw.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as binary:
            head = decoded(binary.peek(_HEAD)[:_HEAD])
            with io.TextIOWrapper(binary, head.encoding if head else "ascii", errors="replace") as stream:
                header = read_header(lines := _numbered(stream))
                if (needed := 9 * header.size**4 * (3 if header.unrestricted else 1)) > memory:
                    cause = f"NORB={header.size} needs {needed / 1e6:.0f} MB, and {memory / 1e6:.0f} MB is allowed"
                    raise InputError(cause, "Raise max_memory or use fewer orbitals.", line=1)
                integrals, energies = _read_body(lines, header)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            "the compressed file is cut short or damaged", "Copy it again.", file=str(path), line=1
        ) from None
    except OSError as error:
        raise InputError(f"cannot be read ({reason(error)})", "Check the path.", file=str(path)) from None
    except InputError as error:
        raise InputError(error.cause, error.fix, file=str(path), line=error.line) from None
    moved, note, warnings = settle_occupation(integrals, header, energies)
    if header.unknown:
        warnings.append(f"tc does not know {', '.join(header.unknown)} in the FCIDUMP's header, and ignores it.")
    return Fcidump(integrals, moved, note, warnings)


def _numbered(stream: TextIO) -> Lines:
    at = 0
    try:
        while line := stream.readline(100_000):
            at += 1
            if line.strip():
                yield at, line.removeprefix("\ufeff")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the compressed file is cut short or damaged", "Copy it again.", line=at + 1) from None


def _read_body(lines: Lines, header: Header) -> tuple[Integrals, Array]:
    """With the orbital energies [spin, p]. Not a number marks a value that has not been given."""
    size, spins = header.size, 2 if header.unrestricted else 1
    two = {pair: np.full((size,) * 4, np.nan) for pair in TWO_BODY_BLOCKS[: 2 * spins - 1]}
    one, energies = [np.full((size, size), np.nan) for _ in range(spins)], np.full((spins, size), np.nan)
    tensors, last_block = [*two.values(), *one], 5 if header.blocks else 0
    closed, constant, last_line = 0, 0.0, 1
    while chunk := list(islice(lines, _LINES_AT_ONCE)):
        numbers, values, indices = _parse_lines(chunk, 2 * size if header.interleaved else size)
        last_line, rank = chunk[-1][0], np.count_nonzero(indices, axis=1)
        block = closed + np.cumsum(rank == 0) - (rank == 0)
        _refuse(numbers, (rank == 0) & (block > last_block), "a second constant, or IUHF=1 is missing")
        _refuse(numbers, (rank == 0) & (block < last_block) & (values != 0), "a block must be closed by a zero")
        if header.blocks:
            misplaced = ((rank == 4) & (block > 2)) | ((rank == 2) & ((block < 3) | (block > 4)))
            _refuse(numbers, misplaced, "the blocks must be αα, ββ, αβ, one-electron α and one-electron β")
        elif header.interleaved:
            block, indices = _by_spin(numbers, values, indices, rank)
        for index, tensor in enumerate(tensors):
            rows = (rank == tensor.ndim) & ((block == index) | (not header.unrestricted))
            alike = not (header.unrestricted and index == 2)
            _store(tensor, numbers[rows], values[rows], indices[rows, : tensor.ndim] - 1, alike, header)
        for row in np.flatnonzero(rank == 1):  # in a file of blocks, beta's follow alpha's
            p = indices[row, 0] - 1
            if header.interleaved:
                spin = block[row] - 3
            elif header.blocks and np.isfinite(energies[0, p]):
                spin = 1
            else:
                spin = 0
            energies[spin, p] = values[row]
        constant += values[rank == 0].sum()
        closed += int(np.count_nonzero(rank == 0))
    if any(np.isnan(matrix).all() for matrix in one) or closed < last_block - 1:
        if header.outside:
            raise InputError("the integrals are in the NPY files that the header names", "Write them as text.", line=1)
        cause = "the file ends before its one-electron integrals and constant are complete"
        raise InputError(cause, "It looks truncated: write or copy it again.", line=last_line)
    if closed <= last_block and (header.constant is None or closed < last_block):
        fix = "If the file is whole and its constant is zero, add the line `0.0 0 0 0 0`."
        raise InputError(
            "there is no constant (core energy): the file ends before a line `value 0 0 0 0`", fix, line=last_line
        )
    for tensor in tensors:
        tensor[np.isnan(tensor)] = 0.0
    return Integrals(
        float(constant if closed > last_block else header.constant or 0), one, two, header.occupied
    ), energies


def _by_spin(numbers: Array, values: Array, indices: Array, rank: Array) -> tuple[Array, Array]:
    """From spin orbitals to the blocks and the spatial orbitals of an IUHF file."""
    beta, spatial = 1 - indices % 2, (indices + 1) // 2
    flips = ((rank > 1) & (beta[:, 0] != beta[:, 1])) | ((rank == 4) & (beta[:, 2] != beta[:, 3]))
    cause = (
        "this integral turns a spin over, so the orbitals do not alternate between alpha and beta as UHF=.TRUE. says"
    )
    _refuse(numbers, flips & (np.abs(values) > _CONSISTENT), cause)
    block = np.where(rank < 4, 3 + beta[:, 0], np.where(beta[:, 0] == beta[:, 2], beta[:, 0], 2))
    turned = (block == 2) & (beta[:, 0] == 1)
    return np.where(flips, -1, block), np.where(turned[:, None], spatial[:, [2, 3, 0, 1]], spatial)


def _parse_lines(chunk: list[tuple[int, str]], size: int) -> tuple[Array, Array, Array]:
    try:
        table = np.loadtxt([line.replace("D", "e").replace("d", "e") for _, line in chunk], ndmin=2, comments=None)
    except ValueError:
        table = np.empty((0, 0))
    if table.shape != (len(chunk), 5) or not np.isfinite(table).all():
        table = np.array([_parse_line(at, line) for at, line in chunk])
    numbers, indices = np.array([at for at, _ in chunk]), table[:, 1:]
    _refuse(
        numbers, ((indices < 0) | (indices > size) | (indices % 1 != 0)).any(axis=1), f"an index is not in 0 to {size}"
    )
    _refuse(numbers, np.abs(table[:, 0]) > _LARGEST, "this value is impossibly large")
    given = indices > 0
    gaps = (given[:, 1:] & ~given[:, :-1]).any(axis=1) | (given.sum(axis=1) == 3)
    _refuse(numbers, gaps, "these indices name no integral")
    return numbers, table[:, 0], indices.astype(int)


def _parse_line(at: int, line: str) -> list[float]:
    fields = line.translate(str.maketrans("(),", "   ")).split()
    try:
        values = [number(field) for field in fields]
    except InputError:
        values = []
    paired = len(values) == 6 and ("(" in line or "." in fields[1])  # a real and an imaginary part
    if (paired and abs(values.pop(1)) > 1e-12) or (not values and len(fields) == 5 and fields[0].endswith("j")):
        raise InputError("this integral is complex, and tc reads only real ones", "Use real orbitals.", line=at)
    if len(values) == 5 and (paired or "(" not in line):
        return values
    raise InputError(
        f"{quoted(line.strip())} is not a finite value and four indices", "Is the file truncated?", line=at
    )


def _store(tensor: Array, numbers: Array, values: Array, indices: Array, alike: bool, header: Header) -> None:
    """Set each integral and its symmetric copies, none of which may already have another value."""
    orders: list[tuple[int, ...]] = [tuple(range(tensor.ndim))]
    if header.hermitian:
        orders += [(1, 0)] if tensor.ndim == 2 else [(1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2)]
    if alike and tensor.ndim == 4:
        orders += [order[2:] + order[:2] for order in orders]
    cause = "this integral contradicts a symmetric copy"
    if header.hermitian:
        cause += "; without Hermiticity, ST=1 is needed, and with complex orbitals SYMLZ"
    momenta, stored = np.array(header.momenta or [0] * len(tensor)), np.abs(values) < _CONSISTENT
    for order in orders:
        # With orbitals e^(imφ) f(r, z), only the copies that conserve m are equal. The others are zero.
        rows = momenta[indices[:, order]] @ [1, -1, 1, -1][: tensor.ndim] == 0
        where, own = tuple(indices[rows][:, order].T), values[rows]
        before, stored = tensor[where], stored | rows
        tensor[where] = own
        _refuse(
            numbers[rows], (np.abs(before - own) > _CONSISTENT) | (np.abs(tensor[where] - own) > _CONSISTENT), cause
        )
    _refuse(numbers, ~stored, "this integral does not conserve the angular momenta of SYMLZ")


def _refuse(numbers: Array, wrong: Array, cause: str) -> None:
    if wrong.any():
        raise InputError(cause, "The file is inconsistent: write it again.", line=int(numbers[wrong.argmax()]))
