"""The structure at which a SMILES string gets its single point: a functional's, in the lowest spin state."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.errors import InputError
from tccli.base.options import GeometryOptions
from tccli.base.passing_faults import exists
from tccli.calculation.pipeline.ground_state import GroundState, Placed, Trials, lowest_state
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.structures import found_structures
from tccli.deck.geometry import saved_geometry
from tccli.deck.job import Job, Structure
from tccli.deck.source import DeckSource
from tccli.electrons.states.spin import BY_THE_FUNCTIONAL, contenders, spin_note
from tccli.files.store.files import beside
from tccli.files.store.relaxed import Relaxed
from tccli.files.store.scan_file import Plan
from tccli.files.store.scan_output import ScanOutput
from tccli.nuclei.functionals.functional import default_functional
from tccli.nuclei.functionals.request import TOTAL, StructureRequest, request_of
from tccli.nuclei.functionals.spin_states import relaxed_energies, states_to_follow
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.geometry import Geometry
from tccli.system.identity import digest

_DECIMALS = 8  # of an ångström


def request_for_a_string(source: DeckSource, job: Job) -> StructureRequest:
    with source.locating():
        options = source.deck().geometry or GeometryOptions()
        if options.goal == "saddle":
            raise InputError("a saddle point needs a guess at its geometry", "Use `tc geometry`.", key="geometry.goal")
        name = default_functional(for_a_saddle=False) if options.method in (None, TOTAL) else options.method
        return request_of(source, job, name)


def _key(request: StructureRequest, job: Job) -> str:
    return digest([request.key, job.other_multiplicities])


def saved_structure(record: Record | None, source: DeckSource, job: Job) -> GroundState | None:
    """If the record has the one that this job would find."""
    if not (record and record.system and record.structure):
        return None
    if record.structure.key != _key(request_for_a_string(source, job), job):
        return None
    placed = Placed(record.structure, saved_geometry(record.deck), record.system.charge)
    return GroundState(record.system.multiplicity, record.ground_state, placed=placed)


def at_their_structures(strings: Sequence[tuple[DeckSource, Job]], trials: Trials) -> list[GroundState | str]:
    """For each its state, or why it has no structure. Raises `Stopped` or `Undecided`."""
    searches = [_Search(source, job, trials) for source, job in strings]
    path = beside(trials.output, "structures.trial")
    with closing(ScanOutput(path)) as output:
        output.write(Plan("run", "", [], []), keep_points=trials.resume and exists(path))
        requests = (request for search in searches for request in search.requests.values())
        found = found_structures(requests, output, trials.executor, trials.monitor, lambda: None)
    return [search.ground_state(found) for search in searches]


class _Search:
    def __init__(self, source: DeckSource, job: Job, trials: Trials) -> None:
        self._source, self._job, self._trials = source, job, trials
        self._request = request_for_a_string(source, job)
        multiplicities, self._at_the_start = states_to_follow(job, "minimum", trials.tick)
        self.requests = {own: self._request.in_state(own) for own in multiplicities}

    def ground_state(self, found: Mapping[str, Relaxed]) -> GroundState | str:
        structures = {own: found[request.key] for own, request in self.requests.items()}
        (first, relaxed), *others = structures.items()
        if not others:
            note = spin_note(first, self._at_the_start, BY_THE_FUNCTIONAL) if self._at_the_start else ""
            return replace(self._at(first, relaxed), note=note) if relaxed.positions else relaxed.warnings[0]
        try:
            energies = relaxed_energies(self._job, structures, contenders(self._at_the_start)[0], self._trials.tick)
        except NoEquilibrium as problem:
            return str(problem)
        each = {own: self._at(own, structures[own]) for own in energies}
        state = lowest_state(energies, lambda own: each[own].of(self._source), self._job, self._trials)
        return replace(state, placed=each[state.multiplicity].placed)

    def _at(self, multiplicity: int, relaxed: Relaxed) -> GroundState:
        request, job = self._request, self._job
        smiles, remarks = relaxed.smiles or job.smiles, (tuple(relaxed.notes), tuple(relaxed.warnings))
        structure = Structure(smiles, str(request.functional), _key(request, job), *remarks, relaxed.from_library)
        positions = (BOHR * np.array(relaxed.positions)).round(_DECIMALS) + 0.0
        assert request.described is not None
        geometry = Geometry.of(request.described.centres, positions, "angstrom")
        return GroundState(multiplicity, placed=Placed(structure, geometry, request.system.charge))
