"""What a search for a structure has found. A file holds it as JSON in its `plan`, with the names of these fields."""

from typing import Any

import msgspec
from msgspec import Struct

from tccli.system.elements import element
from tccli.system.geometry import Centre
from tccli.system.isotopes import spelling

Positions = list[list[float]]  # [A][x] in ångström, in the deck's order and frame


class Visit(Struct, frozen=True, kw_only=True):
    positions: Positions
    energy: float
    force: float  # the largest on any atom, in Eh/bohr


class Conformer(Struct, frozen=True, kw_only=True):
    energy: float  # Eh above the lowest
    weight: float  # its mirror images over its symmetry number
    by_force_field: bool = False


class Scanned(Struct, frozen=True, kw_only=True):
    """One wide motion. Its coordinate is zero at the structure, and is in radians, or in bohr for a `pucker`."""

    kind: str  # torsion, pseudorotation or pucker
    atoms: list[int]  # the places of the two ends of its axis, or of its ring
    wilson: list[list[float]]  # [A][x] the derivative of the coordinate, by bohr
    start: float
    length: float  # of a whole turn, or between a ring's walls
    potential: tuple[float, ...]  # in Eh, at even steps from the start

    @property
    def barrier(self) -> float:
        """The highest crest above the deepest well. The walls of a ring are none."""
        values = self.potential
        crests = [values[at] for at in range(1, len(values) - 1) if values[at - 1] < values[at] >= values[at + 1]]
        return max(crests if self.kind == "pucker" else values, default=min(values)) - min(values)


class Combination(Struct, frozen=True, array_like=True):
    """Of one well of each torsion, in Eh above the structure."""

    added: float  # the sum of their potentials
    energy: float
    weight: float  # how many it stands for
    enthalpy: float = 0.0  # that its other modes have beyond the structure's
    entropy: float = 0.0  # likewise, over k


class Motions(Struct, frozen=True, kw_only=True):
    scanned: list[Scanned]
    combinations: list[Combination]
    families: list[tuple[float, float]]  # the energy and the weight of each conformer that no scan reaches


class Hindered(Struct, frozen=True):
    """A scanned motion, as a rotor."""

    moment: float  # of inertia
    potential: tuple[float, ...]  # at even steps over a whole turn


class End(Struct, frozen=True, kw_only=True):
    """Where the way down from a saddle point leads, on one side."""

    positions: Positions
    energy: float  # Eh less the saddle point's, on the surface that the way was found on
    species: str  # the formula of each piece
    bonds: str  # the same for the same molecules, as a SMILES string with single bonds
    settled: bool  # whether the forces vanish there


class Thermochemistry(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Energies are in hartree, and the corrections hold the zero-point energy."""

    temperature: float  # K
    pressure: float  # Pa
    symmetry_number: int
    electronic_degeneracy: int | None = None  # files up to release 0.2.1 lack it, and counted only the spin
    zero_point_energy: float
    enthalpy_correction: float
    entropy: float  # Eh/K
    gibbs_correction: float


class Vibrations(Struct, frozen=True, kw_only=True):
    masses: list[float]
    hessian: list[list[float]]  # Eh/bohr²
    frequencies: list[float]  # cm⁻¹, rising; an imaginary one is negative
    modes: list[Positions]  # Cartesian displacements of unit length
    thermochemistry: Thermochemistry
    scale: float = 1.0  # on the frequencies, in the thermochemistry


class Gas(Struct, frozen=True, kw_only=True):
    """All that the thermochemistry at any temperature needs, in atomic units."""

    masses: list[float]  # daltons
    positions: list[list[float]]
    axes: int  # of rotation
    symmetry_number: int
    zero_point_energy: float
    quanta: list[float]  # of the vibrations, with the soft ones raised
    barriers: list[float]  # of the internal rotors that were not scanned
    electronic_levels: list[tuple[float, float]]  # each energy with its number of states
    conformers: list[tuple[float, float]]  # each energy with its weight beside the lowest's
    rotors: list[Hindered] = []
    combinations: list[Combination] = []


class Equilibrium(Struct, frozen=True, kw_only=True):
    labels: list[str]  # symbols, with any mass
    charge: int
    multiplicity: int
    request: str = ""  # a digest of the resolved deck
    status: str = "running"  # as a record's
    visits: list[Visit] = []
    energies: int = 0  # how many geometries have been calculated
    positions: Positions | None = None  # once the forces vanish
    final: str = ""  # the key of the point there
    vibrations: Vibrations | None = None
    minimum: bool | None = None  # as the frequencies show
    notes: list[str] = []
    warnings: list[str] = []
    identity: dict[str, str] = {}  # what a restart may not change
    method: str = "total"  # or a functional with its basis
    goal: str = "minimum"
    smiles: str | None = None
    conformers: list[Conformer] = []
    from_library: bool = False  # whether the functional's work was
    motions: Motions | None = None  # if they were scanned
    ends: list[End] = []
    gas: Gas | None = None  # files of `tc geometry` up to format 3 lack it

    @property
    def centres(self) -> list[Centre]:
        parts = (label.partition("@") for label in self.labels)
        return [Centre(element(symbol), mass=float(mass) if mass else None) for symbol, _, mass in parts]

    @property
    def is_saddle(self) -> bool:
        return self.goal == "saddle" or self.minimum is False

    def atoms(self, positions: Positions) -> list[list[Any]]:
        rounded = [[round(x, 10) + 0.0 for x in at] for at in positions]
        return [[spelling(centre), *at] for centre, at in zip(self.centres, rounded, strict=True)]

    def summary(self, final: dict[str, Any] | None) -> dict[str, Any]:
        """The object that --json prints, given that of the `final` point."""
        blank: dict[str, Any] = {"iterations": 0, "energy": {}, "parameters": {}, "warnings": []}
        summary = dict(final or blank)
        warnings = list(dict.fromkeys([*self.warnings, *summary.pop("warnings")]))
        summary = (
            {"converged": False, "status": ""}
            | summary
            | {"converged": self.status == "converged", "status": self.status}
        )
        summary |= {"charge": self.charge, "multiplicity": self.multiplicity}
        if self.status != "converged":
            summary.pop("total", None)
        if self.positions:
            summary["geometry"] = self.atoms(self.positions)
        elif self.visits:
            summary["last_geometry"] = self.atoms(self.visits[-1].positions)
        if found := self.vibrations:
            summary |= {"frequencies": found.frequencies, "minimum": self.minimum}
            summary["zero_point_energy"] = found.thermochemistry.zero_point_energy
            summary["thermochemistry"] = msgspec.to_builtins(found.thermochemistry)
            if found.scale != 1:
                summary["frequency_scale"] = found.scale
        if self.method != "total":
            summary["geometry_method"] = self.method
        if self.from_library:
            summary["library"] = ["structure", *(final or {}).get("library", ())]
        if self.smiles:
            summary["smiles"] = self.smiles
        if self.smiles or self.conformers:
            summary["conformers"] = msgspec.to_builtins(self.conformers)
        if self.motions and self.motions.scanned:
            summary["rotors"] = [
                {"kind": each.kind, "atoms": [at + 1 for at in each.atoms], "barrier": each.barrier}
                for each in self.motions.scanned
            ]
        if self.ends:
            summary["minima"] = [
                {"species": e.species, "energy": e.energy, "converged": e.settled, "geometry": self.atoms(e.positions)}
                for e in self.ends
            ]
        return summary | {"steps": len(self.visits), "energies": self.energies, "warnings": warnings}
