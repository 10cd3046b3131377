"""Writing FCIDUMP files, with no Hermitian symmetry. The dialects are described in docs/formats.md."""

from typing import TextIO

import numpy as np

from tccli.electrons.hamiltonian.two_body.strips import Strips
from tccli.files.formats.fcidump.header import TWO_BODY_BLOCKS

_NEGLIGIBLE = 1e-14


def write_fcidump(stream: TextIO, integrals: Strips, dialect: str) -> None:
    (alpha, beta), one_body = integrals.occupied, integrals.one_body
    size, unrestricted, skew = len(one_body[0]), len(one_body) == 2, None
    if dialect == "neci":
        # It needs a symmetric one-body part. On N electrons, Σ_i a(i) = Σ_(i<j) [a(i) + a(j)] / (N − 1).
        skew = [(matrix - matrix.T) / (2 * max(alpha + beta - 1, 1)) for matrix in one_body]
        one_body = [(matrix + matrix.T) / 2 for matrix in one_body]
    stream.write(f" &FCI NORB={size},NELEC={alpha + beta},MS2={alpha - beta},\n")
    stream.write(f" ORBSYM={'1,' * size}\n ISYM=1,\n ST=1,\n III=0,\n IUHF={1 if unrestricted else 0},\n /\n")
    divider = _line(0.0, 0, 0, 0, 0) if unrestricted else ""
    pair = np.arange(size**2).reshape(size, size)
    for s, t in TWO_BODY_BLOCKS[: 3 if unrestricted else 1]:
        for p, strip in enumerate(integrals.strips(s, t)):
            for q, matrix in enumerate(strip):
                if skew:
                    matrix = matrix + skew[s][p, q] * np.eye(size)
                    if p == q:
                        matrix += skew[t]
                wanted = (np.abs(matrix) > _NEGLIGIBLE) & ((pair[p, q] >= pair) | (s != t))
                entries = zip(matrix[wanted].tolist(), (np.argwhere(wanted) + 1).tolist(), strict=True)
                stream.writelines(_line(value, p + 1, q + 1, *rs) for value, rs in entries)
        stream.write(divider)
    for matrix in one_body:
        for (p, q), value in np.ndenumerate(matrix):
            if abs(value) > _NEGLIGIBLE:
                stream.write(_line(value, p + 1, q + 1, 0, 0))
        stream.write(divider)
    stream.write(_line(integrals.constant, 0, 0, 0, 0))


def _line(value: float, *indices: int) -> str:
    return "{:24.16e} {:3d} {:3d} {:3d} {:3d}\n".format(value, *indices)
