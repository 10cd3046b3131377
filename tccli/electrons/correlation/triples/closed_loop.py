"""The last sum of `closed_triples.py` as a compiled loop. It meets the six orders of abc together, a tile at a time."""

from tccli.base.arrays import Array
from tccli.electrons.quadrature.compilation import compiled

_TILE = 16  # orbitals along each axis: twelve such cubes fit in the cache

Orders = tuple[Array, ...]  # the blocks [a, b, c], [b, c, a], [c, a, b], and then [a, c, b], [b, a, c], [c, b, a]


@compiled(nogil=True, error_model="numpy")
def sum_over_orders(
    w: Orders, v: Orders, holes: complex, particles: tuple[Array, ...], equal: tuple[bool, bool], out: Array
) -> None:
    """out[0] += Σ V_abc (4 W_abc + W_bca + W_cab − 2 W_acb − 2 W_bac − 2 W_cba) / D, over all those blocks

    `equal` says whether a and b run over the same orbitals, and whether b and c do. Then some blocks are one block.
    """
    of_a, of_b, of_c = particles
    w_abc, w_bca, w_cab, w_acb, w_bac, w_cba = w
    v_abc, v_bca, v_cab, v_acb, v_bac, v_cba = v
    for first in range(0, len(of_a), _TILE):
        for second in range(0, first + 1 if equal[0] else len(of_b), _TILE):
            for third in range(0, second + 1 if equal[1] else len(of_c), _TILE):
                total = 0 * holes
                for a in range(first, min(first + _TILE, len(of_a))):
                    for b in range(second, min(second + _TILE, len(of_b))):
                        gap = holes - of_a[a] - of_b[b]
                        for c in range(third, min(third + _TILE, len(of_c))):
                            w1, w2, w3 = w_abc[a, b, c], w_bca[b, c, a], w_cab[c, a, b]
                            w4, w5, w6 = w_acb[a, c, b], w_bac[b, a, c], w_cba[c, b, a]
                            v1, v2, v3 = v_abc[a, b, c], v_bca[b, c, a], v_cab[c, a, b]
                            v4, v5, v6 = v_acb[a, c, b], v_bac[b, a, c], v_cba[c, b, a]
                            w_even, w_odd, v_even, v_odd = w1 + w2 + w3, w4 + w5 + w6, v1 + v2 + v3, v4 + v5 + v6
                            alike = v1 * w1 + v2 * w2 + v3 * w3 + v4 * w4 + v5 * w5 + v6 * w6
                            crossed = v_even * w_odd + v_odd * w_even
                            total += (3 * alike + (v_even * w_even + v_odd * w_odd) - 2 * crossed) / (gap - of_c[c])
                # A tile that is its own image under some of the orders has met each element so many times.
                same_ab, same_bc = equal[0] and first == second, equal[1] and second == third
                out[0] += total / (6 if same_ab and same_bc else 2 if same_ab or same_bc else 1)
