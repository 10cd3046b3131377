"""An excited state as it is reported, and the reasons to doubt one."""

from typing import NamedTuple

from pyscf.data.nist import HARTREE2EV

_COMPLEX = 1e-5  # Eh: a smaller imaginary part is the grid's error between degenerate states
_MOSTLY_DOUBLE = 0.5  # share of single excitations
_BELOW = -0.1  # eV. The other half of a degenerate ground state comes out a little off zero
_IMPURE = 0.4  # in <S²>


class ExcitedState(NamedTuple):
    energy: float  # Eh above the ground state of CCSD
    multiplicity: int | None  # None where an FCIDUMP does not relate the orbitals of the two spins
    strength: float | None  # None for an FCIDUMP
    singles: float  # their share of the right vector
    leading: str  # the largest single excitation
    imaginary: float = 0.0
    spin_squared: float | None = None  # an estimate, for an open shell

    @property
    def ev(self) -> float:
        return self.energy * HARTREE2EV

    @property
    def is_complex(self) -> bool:
        return self.imaginary > _COMPLEX

    @property
    def doubts(self) -> list[str]:
        """Each goes on from "The state"."""
        doubts = []
        if self.is_complex:
            doubts.append(
                f"is one of a complex pair, with an imaginary part of {self.imaginary * HARTREE2EV:.2g} eV. Only its"
                " real part is given, and CCSD does not describe it"
            )
        if self.singles < _MOSTLY_DOUBLE:
            doubts.append(
                f"is mostly a double excitation ({self.singles:.0%} singles). With more than two electrons, EOM-CCSD"
                " can put such a state several eV too high"
            )
        if self.ev < _BELOW:
            doubts.append("lies below the determinant's own state, which is then not the ground state")
        if self.multiplicity and self.spin_squared and _impurity(self.multiplicity, self.spin_squared) > _IMPURE:
            doubts.append(f"has <S²> near {self.spin_squared:.2f}, so its multiplicity is unsure")
        return doubts


def nearest_multiplicity(spin_squared: float, ground: int) -> int:
    """Double excitations raise that of the `ground` state by 4 at most."""
    return min((ground, ground + 2, ground + 4), key=lambda multiplicity: _impurity(multiplicity, spin_squared))


def _impurity(multiplicity: int, spin_squared: float) -> float:
    return abs(spin_squared - (multiplicity**2 - 1) / 4)
