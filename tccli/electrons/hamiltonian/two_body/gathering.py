"""`PairMatrices.elements` as a compiled loop, which needs no array of places."""

from tccli.base.arrays import Array
from tccli.electrons.quadrature.compilation import compiled


@compiled(nogil=True)
def gather(values: Array, offset: Array, place: Array, by_row: Array, by_column: Array, out: Array) -> None:
    """Orbital number x of out[row, column] is by_row[x, row] + by_column[x, column]. The last value is a zero."""
    last, (p, q, r, s) = len(values) - 1, (by_column[0], by_column[1], by_column[2], by_column[3])
    for row in range(out.shape[0]):
        of_pq, of_rs = offset[by_row[0, row] :, by_row[1, row] :], place[by_row[2, row] :, by_row[3, row] :]
        for column in range(out.shape[1]):
            at = of_pq[p[column], q[column]] + of_rs[r[column], s[column]]
            out[row, column] = values[min(at, last)]
