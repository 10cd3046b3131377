"""One species, from its start to its structure and what is found there."""

from typing import Any

import msgspec
import numpy as np
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.deck.source import DeckSource
from tccli.errors import Stopped
from tccli.formats.smiles.reader import UNOPTIMISED
from tccli.pipeline.record import Record
from tccli.pipeline.restart import identity
from tccli.scan.plan import Point
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.store.equilibrium import Equilibrium, Vibrations, Visit
from tccli.store.relaxed import Relaxed
from tccli.structure.approach import approach_of
from tccli.structure.constitution import check_same_molecule
from tccli.structure.gas import gas_of, thermochemistry
from tccli.structure.on_total import Remarks, from_a_functional, from_the_start, without_frequencies
from tccli.structure.search_file import ALONE, SearchFile
from tccli.structure.surface import NoEquilibrium
from tccli.structure.total_energy import EXACT, Calculated, TotalEnergy
from tccli.structure.vibrations import NOISE, vibrations
from tccli.system.degeneracy import orbital_degeneracy
from tccli.system.identity import digest
from tccli.system.isotopes import check_known, mass
from tccli.system.orbitals import Determinant
from tccli.system.point_group import PointGroup
from tccli.system.spin_orbit import electronic_levels
from tccli.system.system import System

_SOFT = 150.0  # cm⁻¹, below which the noise of the energies can matter
_RULES = 2  # of convergence and thermochemistry. A restart judges a search that ended under earlier ones again


class EquilibriumSearch:
    """Its state is in the file, under the name of its species. One of several gets frequencies and the whole gas."""

    def __init__(self, source: DeckSource, file: SearchFile, species: str = ALONE) -> None:
        self._surface, self._file, self.species = TotalEnergy(source, file, species), file, species
        self.job, start = self._surface.job, self._surface.start
        with source.locating():
            for centre in start.centres:
                check_known(centre)
            self.approach = approach_of(source, self.job)
        self._options, described = self.approach.options, self.approach.described
        self._masses = np.array([mass(centre) for centre in start.centres])
        self._positions = self._surface.first_positions
        self._hessian: Array | None = None
        self.first = self._surface.first_point()
        self.settings = _with_geometry(self.job.settings, msgspec.to_builtins(self._options), source)
        physics = identity(self.first.job) | ({"the geometry": described.text} if described else {})
        file.states[species] = Equilibrium(
            labels=[centre.label for centre in start.centres],
            charge=self._system.charge,
            multiplicity=self._system.multiplicity,
            request=digest([identity(self.first.job), self.settings, _RULES]),
            identity=physics | self.approach.identity,
            method=self.approach.method,
            goal=self.approach.goal,
            smiles=described.text if described else None,
            notes=list(self.job.notes),
            warnings=[text for text in self.job.warnings if text != UNOPTIMISED],
        )

    @property
    def state(self) -> Equilibrium:
        return self._file.states[self.species]

    @property
    def _system(self) -> System:
        assert self.job.system is not None
        return self.job.system

    def _update(self, **changes: object) -> None:
        self._file.update(self.species, **changes)

    def _warn(self, *texts: str) -> None:
        self._update(warnings=[*self.state.warnings, *texts])

    def _note(self, *texts: str) -> None:
        self._update(notes=[*self.state.notes, *texts])

    def _remark(self, remarks: Remarks) -> None:
        self._note(*remarks.notes)
        self._warn(*remarks.warnings)

    def _tick(self) -> None:
        if self._file.executor.stop.signal_number:
            raise Stopped

    def _add_visit(self, visit: Visit) -> None:
        self._update(visits=[*self.state.visits, visit])
        row = {"step": len(self.state.visits), "energy": visit.energy, "force": visit.force}
        if self.species == ALONE:
            self._file.monitor.row("Geometry", row)

    def _visited(self, site: Calculated, force: float) -> None:
        self._add_visit(Visit(positions=(BOHR * site.positions).tolist(), energy=site.energy, force=force))

    def fail(self, problem: str) -> None:
        self._update(status="unconverged", warnings=[problem, *self.state.warnings])

    def final_point(self, relaxed: Relaxed | None) -> Point:
        """From what the functional found, if it had a part. Raises `NoEquilibrium`."""
        if relaxed:
            self._take_on(relaxed)
        if self.approach.is_on_total:
            site = self._on_total(relaxed if relaxed and relaxed.positions else None)
            positions, point = site.positions, self._surface.point_with_properties(site)
        else:
            positions = np.array(relaxed.positions) if relaxed else self._positions
            self._hessian = np.array(relaxed.hessian) if relaxed else np.zeros((positions.size,) * 2)
            point = self._surface.final_point(positions)
        self._update(positions=(BOHR * positions).tolist())
        self._positions = positions
        return point

    def _take_on(self, relaxed: Relaxed) -> None:
        if not self.approach.is_on_total:
            for visit in relaxed.visits:
                self._add_visit(visit)
        if relaxed.positions:
            self._update(conformers=relaxed.conformers, ends=relaxed.ends)
            self._note(*relaxed.notes)
            self._warn(*relaxed.warnings)
        elif self.approach.is_on_total and self.approach.goal == "minimum" and not self.approach.described:
            self._note(f"The search started without the functional. {relaxed.warnings[0]}")
        else:
            raise NoEquilibrium(relaxed.warnings[0])

    def _on_total(self, relaxed: Relaxed | None) -> Calculated:
        if relaxed and self.approach.request:
            self._note(f"The search started from the structure and the Hessian of {self.approach.request.functional}.")
            site = from_a_functional(self._surface, self._options, self._visited, relaxed)
        else:
            site, remarks = from_the_start(self._surface, self._options, self._visited)
            self._remark(remarks)
        if self.approach.described:
            check_same_molecule(self.approach.described, site.positions)
        if self._options.frequencies or self.species != ALONE:
            self._update(positions=(BOHR * site.positions).tolist())
            self._hessian = self._surface.hessian(site, self._surface.group_of(site))
        elif not relaxed:
            self._remark(without_frequencies(self._surface, site, self._tick))
        return site

    def conclude(self, point: Point, record: Record | str) -> None:
        """With what the final point gave. Raises `NoEquilibrium`."""
        if isinstance(record, str):
            raise NoEquilibrium(f"The structure has no energy. {record}")
        self._update(status=record.status, final=point.key)
        reference = record.results.usable(HartreeFockResult)
        if self._hessian is None or record.system is None or reference is None:
            return
        system, determinant = record.system, reference.solution.determinant
        states, scale = orbital_degeneracy(system, determinant), self.approach.scale or 1.0
        group = PointGroup.of(system.symbols, self._positions, EXACT)
        found = vibrations(system, self._positions, self._masses, self._hessian, group, states, self._options, scale)
        self._update(vibrations=found)
        self._judge(found.frequencies)
        if self.species != ALONE:
            self._add_gas(system, determinant, found)
        elif states > 1:
            self._note(
                f"The entropy counts {states} orbital states of one energy. Their spin–orbit splitting, which"
                " lowers it, is left out."
            )

    def _judge(self, frequencies: list[float]) -> None:
        """Whether the structure is of the kind that was sought."""
        noise = 0.0 if self.approach.is_on_total and self.species == ALONE else NOISE
        imaginary = [f"{-value:.0f}i" for value in frequencies if value < -noise]
        self._update(minimum=not imaginary)
        if self.approach.goal == "saddle":
            if len(imaginary) != 1:
                raise NoEquilibrium(f"This has {len(imaginary)} imaginary frequencies, and a transition state has one.")
        elif imaginary:
            said = (
                f"This is a saddle point, not a minimum: it has an imaginary frequency ({', '.join(imaginary)} cm⁻¹),"
                " which the thermochemistry leaves out. For a minimum, start again a little along that mode."
            )
            if self.species != ALONE:
                raise NoEquilibrium(said)
            self._warn(said)
        if any(-noise <= value < 0 for value in frequencies):
            self._warn(f"An imaginary frequency under {NOISE:.0f}i cm⁻¹ was taken for noise in a very soft mode.")
        if self.approach.is_on_total and any(abs(value) < _SOFT for value in frequencies):
            self._warn(
                f"A frequency under {_SOFT:.0f} cm⁻¹ can be tens of cm⁻¹ off in finite differences, and its harmonic"
                " entropy is unreliable."
            )
        elif self.species == ALONE and any(abs(value) < _SOFT for value in frequencies):
            self._warn(f"The harmonic entropy of a mode under {_SOFT:.0f} cm⁻¹ is unreliable; `tc thermo` does better.")

    def _add_gas(self, system: System, determinant: Determinant, found: Vibrations) -> None:
        levels, centres = electronic_levels(system, determinant), self._surface.start.centres
        gas, warnings = gas_of(centres, self._positions, found, levels, self.state.conformers)
        heat = thermochemistry(gas, self._options.temperature, self._options.pressure)
        self._update(gas=gas, vibrations=msgspec.structs.replace(found, thermochemistry=heat))
        self._warn(*warnings)


def _with_geometry(settings: dict[str, Any], options: dict[str, Any], source: DeckSource) -> dict[str, Any]:
    """The resolved deck of a search. Files know one by its digest, so a key that says nothing is left out."""
    said = {name: value for name, value in options.items() if value is not None or name == "tolerance"}
    if smiles := source.entries.get("smiles"):
        settings = {"smiles": smiles} | {key: value for key, value in settings.items() if key != "molecule"}
    return settings | {"geometry": said}
