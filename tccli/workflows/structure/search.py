"""One species, from its start to its structure and what is found there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np
from pyscf.data.nist import BOHR, HARTREE2WAVENUMBER

from tccli.base.arrays import Array
from tccli.base.errors import Stopped
from tccli.base.options import GeometryOptions
from tccli.calculation.pipeline.ground_state import Undecided, comparable_energy
from tccli.calculation.pipeline.preflight import settled_for_a_search
from tccli.calculation.pipeline.price import Priced, priced_energy, priced_structure
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.restart import identity
from tccli.calculation.steps.corrections.relativity import SpinOrbit, spin_orbit_of
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.deck.recipes import WITH_AN_ENTHALPY
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.electrons.states.determinant import UNDESCRIBED, Kind, kind_of_determinant, mixes_terms
from tccli.electrons.states.sketch import Sketch
from tccli.electrons.states.spin import BY_THE_FUNCTIONAL, BY_THE_RECIPE, contenders, spin_note
from tccli.files.formats.smiles.reader import UNOPTIMISED
from tccli.files.store.equilibrium import Equilibrium, Visit
from tccli.files.store.relaxed import Relaxed
from tccli.nuclei.functionals.functional import default_functional
from tccli.nuclei.functionals.request import TOTAL, StructureRequest, request_of
from tccli.nuclei.functionals.shared_structures import placed
from tccli.nuclei.functionals.spin_states import relaxed_energies, states_to_follow
from tccli.nuclei.gas.model import gas_of
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.nuclei.surfaces.constitution import check_same_molecule
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.congruence import placement
from tccli.system.degeneracy import Level, orbital_degeneracy
from tccli.system.identity import digest
from tccli.system.isotopes import check_known, mass
from tccli.system.orbitals import Determinant
from tccli.system.system import System
from tccli.workflows.scans.plan import Point
from tccli.workflows.structure.approach import approach_of
from tccli.workflows.structure.on_total import Remarks, from_a_functional, from_the_start, without_frequencies
from tccli.workflows.structure.search_file import UNNAMED, SearchFile
from tccli.workflows.structure.total_energy import TotalEnergy, TotalSite

_SOFT = 150.0  # cm⁻¹, below which the noise of the energies can matter
_SAME_STRUCTURE = 5e-3  # bohr, within which two searches for one minimum end
_STEPS_FROM_A_FUNCTIONAL, _STEPS_FROM_THE_START = 3, 5  # typically, on `total`


class Finalist(NamedTuple):
    """A structure whose own energy may prove the lowest."""

    surface: TotalEnergy
    state: Equilibrium
    positions: Array
    hessian: Array | None
    point: Point
    zero_point: float  # the functional's, where several spin states compete


class EquilibriumSearch:
    """Its state is in the file, under the name of its species. One of several always gets frequencies."""

    def __init__(
        self, source: DeckSource, file: SearchFile, species: str = UNNAMED, seeks_conformers: bool = False
    ) -> None:
        """Unless it `seeks_conformers`, a given geometry goes to its nearest minimum."""
        source = settled_for_a_search(source)
        self._source, self._file, self.species = source, file, species
        self._surface = self._surface_of(source, {})
        self.job, start = self._surface.job, self._surface.start
        with source.locating():
            for centre in start.centres:
                check_known(centre)
            self.approach = approach_of(source, self.job, seeks_conformers)
        self._options, described = self.approach.options, self.approach.described
        self.earlier: Equilibrium | None = None  # in the file that is restarted
        self._masses = np.array([mass(centre) for centre in start.centres])
        self._spin_energies: dict[int, float] = {}  # by the functional that judges spin states
        self.first = self._surface.first_point()
        self.settings = replace(self.job, deck=_with_search(self.job.deck, source)).settings
        physics = identity(self.first.job) | ({"the geometry": described.text} if described else {})
        file.states[species] = Equilibrium(
            labels=[centre.label for centre in start.centres],
            charge=self._system.charge,
            multiplicity=self._system.multiplicity,
            request=digest([identity(self.first.job), self.settings, self.job.other_multiplicities]),
            identity=physics | self.approach.identity,
            method=self.approach.method,
            goal=self.approach.goal,
            smiles=described.text if described else None,
            notes=list(self.job.notes),
            warnings=[text for text in self.job.warnings if text != UNOPTIMISED],
        )

    def _surface_of(self, source: DeckSource, label: dict[str, object]) -> TotalEnergy:
        with source.locating():
            options = source.deck().geometry or GeometryOptions()
        has_enthalpy = self.species != UNNAMED or options.frequencies or options.method not in (None, TOTAL)
        label |= {} if self.species == UNNAMED else {"species": self.species}
        return TotalEnergy(source, self._file, label, WITH_AN_ENTHALPY if has_enthalpy else {})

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
        if self.species == UNNAMED:
            self._file.monitor.row("Geometry", row)

    def _visited(self, site: TotalSite, force: float) -> None:
        self._add_visit(Visit(positions=(BOHR * site.positions).tolist(), energy=site.energy, force=force))

    def fail(self, problem: str) -> None:
        self._update(status="unconverged", warnings=[problem, *self.state.warnings])

    def price(self) -> list[Priced]:
        """If it takes as many steps as most do, and has no rival state."""
        request, first = self.approach.request, self.first
        last = self._surface.final_point(self._surface.first_positions)
        items = [priced_energy(last.job, last.memory)]
        if request:
            items.append(priced_structure(request, last.memory))
        if self.approach.is_on_total and not self._system.is_atom:
            steps = _STEPS_FROM_A_FUNCTIONAL if request else _STEPS_FROM_THE_START
            energies = self._surface.energies_for(steps, self._options.frequencies or self.species != UNNAMED)
            items.append(priced_energy(first.job, first.memory, energies))
        return items

    def requests(self) -> dict[int, StructureRequest | None]:
        """Of the functional, for each multiplicity that may be the lowest."""
        multiplicities, self._spin_energies = states_to_follow(self.job, self.approach.goal, self._tick)
        request = self.approach.request
        if request is None and len(multiplicities) > 1:
            request = request_of(self._source, self.job, default_functional(for_a_saddle=False))
        return {own: request and request.in_state(own) for own in multiplicities}

    def finalists(self, found: Mapping[int, Relaxed | None]) -> list[Finalist]:
        """From what the functional found for each multiplicity, if it had a part. Raises `NoEquilibrium`."""
        multiplicities, start, finalists = list(found), self.state, []
        if len(found) > 1:
            structures = {own: relaxed for own, relaxed in found.items() if relaxed}
            first = contenders(self._spin_energies)[0]
            self._spin_energies = relaxed_energies(self.job, structures, first, self._tick)
            # A method below coupled cluster is no better a judge than the functional.
            multiplicities = contenders(self._spin_energies)[: None if self.job.method.coupled_cluster else 1]
        for multiplicity in multiplicities:
            relaxed = found[multiplicity]
            zero_point = self._zero_point(relaxed) if relaxed and len(multiplicities) > 1 else 0.0
            for structure in self._structures(relaxed):
                self._file.states[self.species] = start
                finalists.append(self._finalist(multiplicity, structure, zero_point))
        return finalists

    def _structures(self, relaxed: Relaxed | None) -> list[Relaxed | None]:
        """A search on `total` finds out by itself whether a molecule is linear."""
        if relaxed is None or self.approach.request is None:
            return [None]
        if relaxed.straight is None or self.approach.is_on_total:
            return [relaxed]
        note = "The functional bends this molecule a little, but the deck's own energy is lower where it is linear."
        return [
            relaxed,
            msgspec.structs.replace(
                relaxed.straight, notes=[note], smiles=relaxed.smiles, from_library=relaxed.from_library
            ),
        ]

    def _zero_point(self, relaxed: Relaxed) -> float:
        frequencies = normal_modes(np.array(relaxed.positions), self._masses, np.array(relaxed.hessian))[0]
        return float(frequencies.clip(0).sum() / (2 * HARTREE2WAVENUMBER))

    def _finalist(self, multiplicity: int, relaxed: Relaxed | None, zero_point: float) -> Finalist:
        surface, hessian = self._surface, None
        relaxed = relaxed and self._as_before(relaxed)
        if multiplicity != self._system.multiplicity:
            state: dict[str, object] = {"multiplicity": multiplicity}
            surface = self._surface_of(self._source.changed(state), state)
        self._update(multiplicity=multiplicity)
        if relaxed:
            self._take_on(relaxed)
        if self.approach.is_on_total:
            site, hessian = self._on_total(surface, relaxed if relaxed and relaxed.positions else None)
            positions, point = site.positions, surface.point_with_properties(site)
        else:
            positions = np.array(relaxed.positions) if relaxed else surface.first_positions
            hessian = np.array(relaxed.hessian) if relaxed else np.zeros((positions.size,) * 2)
            point = surface.final_point(positions)
        self._update(positions=(BOHR * positions).tolist())
        return Finalist(surface, self.state, positions, hessian, point, zero_point)

    def _as_before(self, relaxed: Relaxed) -> Relaxed:
        """At the very positions of the file, if another search has found them again. Their energy is then kept."""
        earlier, labels = self.earlier, self.state.labels
        if not (earlier and earlier.positions and relaxed.positions and earlier.method == self.state.method != TOTAL):
            return relaxed
        before = np.array(earlier.positions) / BOHR
        moved = placement(labels, np.array(relaxed.positions), earlier.labels, before, _SAME_STRUCTURE)
        if earlier.labels != labels or moved is None or np.allclose(before, relaxed.positions, rtol=0, atol=1e-12):
            return relaxed
        return msgspec.structs.replace(placed(relaxed, moved), positions=before.tolist())

    def _take_on(self, relaxed: Relaxed) -> None:
        if not self.approach.is_on_total:
            for visit in relaxed.visits:
                self._add_visit(visit)
        if relaxed.positions:
            self._update(
                conformers=relaxed.conformers,
                motions=relaxed.motions,
                ends=relaxed.ends,
                smiles=relaxed.smiles,
                from_library=relaxed.from_library,
            )
            self._note(*relaxed.notes)
            self._warn(*relaxed.warnings)
        elif self.approach.is_on_total and self.approach.goal == "minimum" and not self.approach.described:
            self._note(f"The search started without the functional. {relaxed.warnings[0]}")
        else:
            raise NoEquilibrium(relaxed.warnings[0])

    def _on_total(self, surface: TotalEnergy, relaxed: Relaxed | None) -> tuple[TotalSite, Array | None]:
        """With the Hessian there, if it is wanted."""
        if relaxed and self.approach.request:
            self._note(f"The search started from the structure and the Hessian of {self.approach.request.functional}.")
            site = from_a_functional(surface, self._options, self._visited, relaxed)
        else:
            site, remarks = from_the_start(surface, self._options, self._visited)
            self._remark(remarks)
        if self.approach.described:
            check_same_molecule(self.approach.described, site.positions)
        if self._options.frequencies or self.species != UNNAMED:
            self._update(positions=(BOHR * site.positions).tolist())
            return site, surface.hessian(site, surface.group_of(site))
        if not relaxed:
            self._remark(without_frequencies(surface, site, self._tick))
        return site, None

    def conclude(self, finalists: list[Finalist], records: list[Record | str]) -> Record:
        """With what their points gave. It returns the lowest one's record, or raises `NoEquilibrium`."""
        place = self._lowest(finalists, records)
        lowest, record = finalists[place], records[place]
        if isinstance(record, str):
            raise NoEquilibrium(f"The structure has no energy. {record}")
        self.job = lowest.surface.job
        self._update(status=record.status, final=lowest.point.key)
        reference = record.results.usable(HartreeFockResult)
        if lowest.hessian is None or record.system is None or reference is None or record.status != "converged":
            return record
        system, determinant = record.system, reference.solution.determinant
        if self._is_undescribed(system, determinant):
            raise NoEquilibrium(UNDESCRIBED)
        levels, scale = self._levels(record, system, determinant), self.approach.scale or 1.0
        heated = gas_of(
            self.state, lowest.positions, lowest.hessian, levels, scale, self._options, self.approach.softening
        )
        self._update(vibrations=heated.vibrations, gas=heated.gas)
        self._judge(heated.vibrations.frequencies)
        self._warn(*heated.warnings)
        return record

    def _levels(self, record: Record, system: System, determinant: Determinant) -> list[Level]:
        """An entropy has them even where the deck has left their lowering out of `total`."""
        coupling = record.results.get(SpinOrbit) or spin_orbit_of(system, determinant, 0.0, self._tick)
        if coupling.levels:
            return list(coupling.levels)
        self._warn(f"The entropy lacks any spin–orbit splitting, since Hartree–Fock for it {coupling.problem}.")
        return [(0.0, system.multiplicity * orbital_degeneracy(system, determinant))]

    def _lowest(self, finalists: list[Finalist], records: list[Record | str]) -> int:
        """Its place. The search takes on its state."""
        energies, judge, place = self._spin_energies, BY_THE_FUNCTIONAL, 0
        if len(finalists) > 1:
            totals = [_total(each, record) for each, record in zip(finalists, records, strict=True)]
            place = int(np.argmin(totals))
            by_falling_energy = sorted(zip(totals, (each.state.multiplicity for each in finalists), strict=True))[::-1]
            if len(by_state := {own: total for total, own in by_falling_energy}) > 1:
                energies, judge = by_state, BY_THE_RECIPE
        self._file.states[self.species] = finalists[place].state
        if energies:
            self._note(spin_note(self.state.multiplicity, energies, judge))
        return place

    def _is_undescribed(self, system: System, determinant: Determinant) -> bool:
        """A run answers for its determinant only if the method is tc's own, but an enthalpy must be right anyhow."""
        if self.job.is_automatic or self._source.deck().scf.reference != "auto":
            return False
        if mixes_terms(system, determinant):
            return True
        return system.multiplicity == 1 and kind_of_determinant(Sketch(system, self._tick), self._tick) is Kind.NONE

    def _judge(self, frequencies: list[float]) -> None:
        """Whether the structure is of the kind that was sought."""
        noise = 0.0 if self.approach.is_on_total and self.species == UNNAMED else NOISE
        imaginary = [f"{-value:.0f}i" for value in frequencies if value < -noise]
        self._update(minimum=not imaginary)
        if self.approach.goal == "saddle":
            if len(imaginary) != 1:
                raise NoEquilibrium(f"This has {len(imaginary)} imaginary frequencies, and a transition state has one.")
        elif imaginary:
            said = (
                f"This is a saddle point, not a minimum: it has an imaginary frequency ({', '.join(imaginary)} cm⁻¹)."
                " For a minimum, start again a little along that mode."
            )
            if self.species != UNNAMED:
                raise NoEquilibrium(said)
            self._warn(said)
        if any(-noise <= value < 0 for value in frequencies):
            self._warn(f"An imaginary frequency under {NOISE:.0f}i cm⁻¹ was taken for noise in a very soft mode.")
        if self.approach.is_on_total and any(abs(value) < _SOFT for value in frequencies):
            self._warn(
                f"A frequency under {_SOFT:.0f} cm⁻¹ can be tens of cm⁻¹ off in finite differences, and its harmonic"
                " entropy is unreliable."
            )


def _total(finalist: Finalist, record: Record | str) -> float:
    try:
        return comparable_energy(finalist.state.multiplicity, record) + finalist.zero_point
    except Undecided as problem:
        raise NoEquilibrium(problem.warning) from None


def _with_search(resolved: Deck, source: DeckSource) -> Deck:
    """As a deck for the same search."""
    given, changed = source.deck(), msgspec.structs.replace
    deck = changed(resolved, geometry=given.geometry or GeometryOptions())
    return changed(deck, smiles=given.smiles, molecule=None) if given.smiles else deck
