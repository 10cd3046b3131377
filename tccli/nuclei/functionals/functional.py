"""The density functionals that find structures, with their bases and their factors for the zero-point energy."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from tccli.base.options import FunctionalName
from tccli.base.text import fold
from tccli.deck.basis import resolve_basis
from tccli.deck.pseudopotentials import resolve_pseudopotentials
from tccli.deck.source import at_key
from tccli.system.geometry import Geometry
from tccli.system.system import System

_BASIS, _BASIS_OF_AN_ANION = "def2-TZVP", "def2-TZVPD"
_DISPERSION = "-d3bj"
_IN_PYSCF = {"b97-1": "b971", "cam-b3lyp": "camb3lyp", "m06-2x": "m062x"}
_WITH_KINETIC_DENSITY = ("m06-2x", "tpssh")
_GRID_LEVEL, _GRID_LEVEL_WITH_KINETIC_DENSITY = 2, 4  # PySCF's


class Measured(NamedTuple):
    """By benchmarks/functionals.py."""

    scale: float  # the anharmonic zero-point energy over its harmonic one
    strain: float  # kJ/mol for each atom past helium, that its structure may cost coupled cluster


SOFTENING = 1e5  # cm⁻¹. A fundamental lies at ω (1 − ω / this), where ω is scaled. See benchmarks/fundamentals.py
_MEASURED = {
    "b97-1": Measured(0.993, 0.25),
    "b3lyp": Measured(0.993, 0.25),
    "pbe0": Measured(0.987, 0.8),
    "wb97x": Measured(0.979, 0.8),
}


@dataclass(frozen=True)
class Functional:
    name: FunctionalName
    basis: str

    def __str__(self) -> str:
        return f"{self.name}/{self.basis}"

    @property
    def plain(self) -> str:
        """Its name without any dispersion correction."""
        return self.name.removesuffix(_DISPERSION)

    @property
    def xc(self) -> str:
        """As PySCF spells it."""
        return _IN_PYSCF.get(self.plain, self.plain)

    @property
    def dispersion(self) -> str | None:
        return "d3bj" if self.name.endswith(_DISPERSION) else None

    @property
    def grid_level(self) -> int:
        return _GRID_LEVEL_WITH_KINETIC_DENSITY if self.name in _WITH_KINETIC_DENSITY else _GRID_LEVEL

    @property
    def measured(self) -> Measured | None:
        is_default_basis = fold(self.basis) in (fold(_BASIS), fold(_BASIS_OF_AN_ANION))
        return _MEASURED.get(self.plain) if is_default_basis else None


def default_functional(for_a_saddle: bool) -> FunctionalName:
    """B97-1 has the better minima. A saddle point needs more exact exchange, or it lies too early or too late.

    B97-1 needs dispersion for the energies of conformers, and ωB97X has them right without.
    """
    return "wb97x" if for_a_saddle else "b97-1-d3bj"


def chosen_functional(name: FunctionalName, basis: str | None, charge: int) -> Functional:
    return Functional(name, basis or (_BASIS_OF_AN_ANION if charge < 0 else _BASIS))


def system_for(functional: Functional, system: System, geometry: Geometry, folder: Path) -> System:
    """The same electrons and nuclei at this geometry, in the functional's basis and with that one's cores."""
    with at_key("geometry.basis"):
        cores = resolve_pseudopotentials(None, functional.basis, system.elements, folder).by_element
        shells = resolve_basis(functional.basis, system.elements, folder, cores)[1]
    nuclei = geometry.with_pseudopotentials(cores).moved_to(geometry.coordinates)
    return replace(system, geometry=nuclei, basis=shells, given_up=(), left_handed=False)


def has_gained_dispersion(earlier: str, now: str) -> bool:
    """Whether these are the default functional of a file up to format 3, and that of today, in one basis."""
    name, _, basis = now.partition("/")
    return name == default_functional(for_a_saddle=False) and earlier == f"{name.removesuffix(_DISPERSION)}/{basis}"
