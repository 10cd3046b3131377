"""The amplitudes of first order: the singles and then the doubles, in the layouts `ov` and `oovv`."""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout, orbital_gaps
from tccli.electrons.correlation.tensors.spaces import Spaces

_LEAST_GAP = 0.15  # Eh for each electron that is moved


class FirstOrder:
    def __init__(self, spaces: Spaces, least_gap: float = _LEAST_GAP) -> None:
        self._spaces, self._layouts = spaces, (Layout(spaces, "ov"), Layout(spaces, "oovv"))
        self.singles = self._layouts[0].size
        # Where a bond is broken the gaps vanish, and an iteration's steps would leap to another state.
        self.gaps: Array = np.concatenate(
            [
                np.where(np.abs(gap) < rank * least_gap, -rank * least_gap, gap)
                for rank, gap in enumerate(map(orbital_gaps, self._layouts), 1)
            ],
            dtype=spaces.precision,
        )

    def elements(self, left: bool) -> Array:
        """Those of H̄ between the determinant and its excitations."""
        parts = []
        for layout in self._layouts:
            elements, half = self._spaces.integrals(layout.axes[:: 1 if left else -1]), len(layout.axes) // 2
            parts.append(layout.gather(elements if left else lambda *x, f=elements, h=half: f(*x[h:], *x[:h])))
        self._spaces.forget_blocks()
        return np.concatenate(parts)

    def amplitudes(self, left: bool) -> Array:
        with np.errstate(all="ignore"):
            return self.elements(left) / self.gaps


def left_less_right(spaces: Spaces) -> Array:
    """An estimate of Λ − T. The left state of H̄ is e^2τ times the right one, so to first order this is <ij|2τ|ab>.

    It vanishes with the correlator, and the triples are then those of ordinary CCSD(T).
    """
    first_order = FirstOrder(spaces)
    return first_order.amplitudes(left=True) - first_order.amplitudes(left=False)
