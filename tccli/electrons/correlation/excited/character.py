"""What an excited state is like, from its right vector."""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout, signed
from tccli.electrons.correlation.tensors.spaces import Spaces


def singles_share(spaces: Spaces, parity: int, vector: Array) -> float:
    singles = vector[: Layout(spaces, "ov", parity).size]
    return float(singles @ singles / (vector @ vector))


def leading_single(spaces: Spaces, parity: int, vector: Array) -> str:
    """Such as `5 -> 6`, by the numbers of the orbitals, with `a` or `b` for an open shell's spin."""
    layout = Layout(spaces, "ov", parity)
    if not layout.size:
        return ""
    place = layout.gather(lambda i, a: i * spaces.size + a)[np.abs(vector[: layout.size]).argmax()]
    letters = ("", "") if spaces.restricted else ("a", "b")
    return " -> ".join(f"{p // 2 + 1}{letters[p % 2]}" for p in divmod(place, spaces.size))


def spin_squared(spaces: Spaces, parity: int, vector: Array, overlap: Array) -> float:
    """S_z (S_z + 1) + |[S₊, R] Φ|² / |R Φ|², with overlap[p, q] = <p alpha|q beta>.

    The commutator stands for S₊ R because the ground state is taken to be pure, and so has S₊ Ψ = 0.
    """
    raising = np.zeros((spaces.size, spaces.size))
    raising[::2, 1::2] = overlap
    (o, v), (singles, doubles) = spaces.members.values(), (Layout(spaces, axes, parity) for axes in ("ov", "oovv"))
    r1, r2 = _dense(singles, vector[: singles.size]), _dense(doubles, vector[singles.size :])
    oo, ov, vv = (raising[np.ix_(*pair)] for pair in ((o, o), (o, v), (v, v)))
    raised_singles = r1 @ vv.T - oo.T @ r1 + np.einsum("imae,me->ia", r2, ov)
    particle, hole = r2 @ vv.T, np.tensordot(oo.T, r2, 1)
    raised_doubles = particle - particle.swapaxes(2, 3) - hole + hole.swapaxes(0, 1)
    norm = np.vdot(r1, ov) ** 2 + np.sum(raised_singles**2) + np.sum(raised_doubles**2) / 4
    projection = (spaces.hamiltonian.occupied[0] - spaces.hamiltonian.occupied[1]) / 2
    return float(projection * (projection + 1) + norm / (vector @ vector))


def _dense(layout: Layout, vector: Array) -> Array:
    spaces, half = layout.spaces, len(layout.axes) // 2
    orbitals = np.ix_(*(spaces.members[space] for space in layout.axes))
    parity = np.bitwise_xor.reduce(np.broadcast_arrays(*(spaces.parities[p].astype(np.int8) for p in orbitals)))
    same_spin = sum(p & 1 for p in orbitals[:half]) == sum(p & 1 for p in orbitals[half:])
    return (same_spin & (parity == layout.parity)) * signed(vector).take(layout.signed_places(*orbitals), mode="clip")
