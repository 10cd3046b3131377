"""Between a solver's vector over spin orbitals, and the singles and doubles that the equations take and give."""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout
from tccli.electrons.correlation.tensors.spaces import Spaces


class SpinOrbital:
    """For the equations with spin, which need no change."""

    def __init__(self, spaces: Spaces, parity: int = 0) -> None:
        self.spaces = spaces  # of the equations
        self.layouts = Layout(spaces, "ov", parity), Layout(spaces, "oovv", parity)  # of the solver's vector

    def amplitudes(self, vector: Array) -> list[Array]:
        return np.split(vector, [self.layouts[0].size])

    def residuals(self, singles: Array, doubles: Array) -> Array:
        return np.concatenate([singles, doubles])

    def weights(self, left: Array) -> list[Array]:
        """Those of the equations' residuals in Λ·R."""
        return self.amplitudes(left)

    def derivatives(self, singles: Array, doubles: Array) -> Array:
        return self.residuals(singles, doubles)

    def projected(self, vector: Array) -> Array:
        """On the spin states that the equations are for."""
        return vector


class Triplet(SpinOrbital):
    """A closed shell's triplets are odd under the exchange of the spins, and its singlets and quintets even."""

    def __init__(self, spaces: Spaces, parity: int = 0) -> None:
        super().__init__(spaces, parity)
        self._flipped = [
            own.gather(lambda *at, own=own: own.signed_places(*(p ^ 1 for p in at))) for own in self.layouts
        ]

    def projected(self, vector: Array) -> Array:
        flipped = map(Layout.take, self.layouts, self.amplitudes(vector), self._flipped)
        return (vector - np.concatenate(list(flipped))) / 2


class SpinSummed(SpinOrbital):
    """For a closed shell's singlets, through the equations over spatial orbitals."""

    def __init__(self, spaces: Spaces, parity: int = 0) -> None:
        super().__init__(spaces, parity)
        self.spaces, (spin_singles, spin_doubles) = spaces.spin_free(), self.layouts
        singles, doubles = (Layout(self.spaces, axes, parity) for axes in ("ov", "oovv"))

        def same_spin(i: Array, j: Array, a: Array, b: Array) -> Array:
            """The place of x[ijab] if i and a have one spin, and else of a zero."""
            return np.where((i ^ a) & 1, doubles.size, doubles.signed_places(i & ~1, j & ~1, a & ~1, b & ~1))

        self._singles_out = spin_singles.gather(lambda i, a: singles.signed_places(i & ~1, a & ~1))
        self._doubles_out = [spin_doubles.gather(f) for f in (same_spin, lambda i, j, a, b: same_spin(i, j, b, a))]
        self._singles_in = singles.gather(spin_singles.signed_places)
        self._doubles_in = doubles.gather(lambda i, j, a, b: spin_doubles.signed_places(i, j + 1, a, b + 1))
        self._swapped = doubles.gather(lambda i, j, a, b: doubles.signed_places(j, i, b, a))
        self._exchanged = doubles.gather(lambda i, j, a, b: doubles.signed_places(i, j, b, a))

    def amplitudes(self, vector: Array) -> list[Array]:
        doubles = self.layouts[1].take(vector[len(self._singles_out) :], self._doubles_in)
        # The two halves are equal but for rounding, and their difference must not grow.
        return [vector.take(self._singles_in), 0.5 * (doubles + doubles.take(self._swapped))]

    def residuals(self, singles: Array, doubles: Array) -> Array:
        """The equations give one half of the doubles, whose other half has both pairs swapped."""
        whole = np.append(doubles + doubles.take(self._swapped), np.zeros(1, doubles.dtype))
        direct, exchange = (whole.take(places) for places in self._doubles_out)
        return np.concatenate([singles.take(self._singles_out), direct - exchange])

    def weights(self, left: Array) -> list[Array]:
        """Summed over spins, Λ·R = 2 λ[ia] R[ia] + (2 λ[ijab] − λ[ijba]) R[ijab]."""
        singles, doubles = self.amplitudes(left)
        return [2 * singles, 4 * doubles - 2 * doubles.take(self._exchanged)]

    def derivatives(self, singles: Array, doubles: Array) -> Array:
        """This undoes the metric of `weights`."""
        return self.residuals(singles / 2, (2 * doubles + doubles.take(self._exchanged)) / 6)

    def projected(self, vector: Array) -> Array:
        singles, doubles = self.amplitudes(vector)
        return self.residuals(singles, doubles / 2)
