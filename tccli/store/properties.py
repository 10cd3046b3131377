"""The results of the steps beyond the energy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from pyscf.data.nist import HARTREE2EV

from tccli.arrays import Array
from tccli.correlation.excited.davidson import Roots
from tccli.store.step_result import StepResult
from tccli.text import Table

_COMPLEX = 1e-5  # Eh: a smaller imaginary part is the grid's error between degenerate states
_MOSTLY_DOUBLE = 0.5  # share of single excitations
_BELOW = -0.1  # eV. The other half of a degenerate ground state comes out a little off zero
_IMPURE = 0.4  # in <S²>
_LEVELS = {"tc": "TC-SCF", "mp2": "MP2", "ccsd": "CCSD", "ccsd_t": "Lambda-CCSD(T)"}


@dataclass(frozen=True, eq=False)
class Dipole(StepResult):
    levels: Mapping[str, Array] = field(default_factory=dict)  # [x] in debye and the deck's frame, by the energy's key
    correction: Array | None = None  # for the basis error of Hartree–Fock
    in_fields: tuple[float, ...] = ()  # the energies so far, for a level that has no density
    charged: bool = False
    problem: str | None = None

    @property
    def ended(self) -> bool:
        return bool(self.levels or self.problem)

    @property
    def failure(self) -> str | None:
        return self.problem and f"{self.problem}, so there is no dipole."

    def reopened(self) -> Self:
        return type(self)(in_fields=self.in_fields)

    @property
    def _rows(self) -> dict[str, Array]:
        rows = {label: self.levels[key] for key, label in _LEVELS.items() if key in self.levels}
        if self.correction is None:
            return rows
        return rows | {"reference correction": self.correction, "total": [*rows.values()][-1] + self.correction}

    @property
    def entries(self) -> dict[str, Any]:
        return {"dipole": ([*self._rows.values()][-1].round(10) + 0.0).tolist()} if self.usable else {}

    @property
    def tables(self) -> tuple[Table, ...]:
        rows = [[name, *(f"{x:z.4f}" for x in (*vector, math.hypot(*vector)))] for name, vector in self._rows.items()]
        return (Table("Dipole moment, debye", ["", "x", "y", "z", "size"], rows),) * self.usable

    @property
    def notes(self) -> tuple[str, ...]:
        return ("An ion's dipole depends on the origin. This one is about the input's.",) * self.charged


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
    def doubts(self) -> list[str]:
        impure = self.multiplicity and self.spin_squared and abs(self.spin_squared - (self.multiplicity**2 - 1) / 4)
        doubts = {
            f"is one of a complex pair, with an imaginary part of {self.imaginary * HARTREE2EV:.2g} eV. Only its real"
            " part is given, and CCSD does not describe it": self.imaginary > _COMPLEX,
            f"is mostly a double excitation ({self.singles:.0%} singles). With more than two electrons, EOM-CCSD can"
            " put such a state several eV too high": self.singles < _MOSTLY_DOUBLE,
            "lies below the determinant's own state, which is then not the ground state": self.ev < _BELOW,
            f"has <S²> near {self.spin_squared or 0:.2f}, so its multiplicity is unsure": (impure or 0) > _IMPURE,
        }
        return [text for text, holds in doubts.items() if holds]


@dataclass(frozen=True, eq=False)
class ExcitedStates(StepResult):
    states: tuple[ExcitedState, ...] | None = None  # by rising energy, once all have converged
    missing: int = 0  # of those that were asked for, beyond what the basis has
    roots: Mapping[tuple[str, int, str], Roots] = field(default_factory=dict)  # to go on from
    problem: str | None = None

    citations = (("EOM-CCSD", "Stanton and Bartlett, J. Chem. Phys. 98, 7029 (1993)"),)

    @property
    def ended(self) -> bool:
        return self.states is not None or self.problem is not None

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"{self.problem}, so no excited state is given. Raise correlation.max_iterations and use --restart, or"
            " ask for fewer states."
        )

    def reopened(self) -> Self:
        return type(self)(roots=self.roots)

    @property
    def entries(self) -> dict[str, Any]:
        listed = [
            {"ev": s.ev, "multiplicity": s.multiplicity, "strength": s.strength, "singles": s.singles}
            | ({"imaginary_ev": s.imaginary * HARTREE2EV} if s.imaginary > _COMPLEX else {})
            for s in self.states or ()
        ]
        return {"excitations": listed} if self.usable else {}

    @property
    def tables(self) -> tuple[Table, ...]:
        rows = [
            [
                str(number),
                f"{s.ev:z.4f}",
                f"{1239.84198 / s.ev:.1f}" if s.ev > 0.1 else "",
                str(s.multiplicity or ""),
                "" if s.strength is None else f"{s.strength:z.4f}",
                f"{100 * s.singles:.0f}",
                s.leading,
            ]
            for number, s in enumerate(self.states or (), 1)
        ]
        header = ["state", "eV", "nm", "multiplicity", "strength", "singles, %", "largest"]
        return (Table("Excited states, EOM-CCSD", header, rows),) * bool(rows)

    @property
    def warnings(self) -> tuple[str, ...]:
        numbered = enumerate(self.states or (), 1)
        doubts = [f"Excited state {n}, at {s.ev:.3f} eV, {doubt}." for n, s in numbered for doubt in s.doubts]
        return *doubts, *[f"The basis has {self.missing} fewer excited states than were asked for."] * bool(
            self.missing
        )
