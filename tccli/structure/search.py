"""From a start to the equilibrium geometry, and what is found there.

A restart runs the same search again. The energies come from the file, so it is soon where it stopped.
"""

from pathlib import Path

import numpy as np
from msgspec import to_builtins
from pyscf.data.nist import BOHR

from tccli.deck.source import DeckSource
from tccli.errors import InputError, Stopped
from tccli.options import GeometryOptions
from tccli.passing_faults import exists, patiently
from tccli.pipeline.calculation import EXISTS_FIX
from tccli.pipeline.record_file import point_record
from tccli.pipeline.restart import check_same_identity, identity
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.store.equilibrium import Visit
from tccli.store.scan_file import read_search, reading_scan
from tccli.structure.descent import descend, symmetrised_start
from tccli.structure.saddle import least_curvature
from tccli.structure.surface import NoEquilibrium
from tccli.structure.total_energy import Calculated, TotalEnergy
from tccli.structure.vibrations import vibrations
from tccli.system.degeneracy import orbital_degeneracy
from tccli.system.identity import digest
from tccli.system.isotopes import check_known, mass
from tccli.system.point_group import PointGroup

_EXACT = 1e-7  # bohr: the symmetry of the final geometry has been made exact
_SOFT = 150.0  # cm⁻¹, below which the noise of the energies can matter
_RULES = 2  # of convergence and thermochemistry. A restart judges a search that ended under earlier ones again


class EquilibriumSearch:
    """The `source` is the deck of the surface. The outcome is in the surface's file."""

    def __init__(self, source: DeckSource, surface: TotalEnergy) -> None:
        self._surface, self._file, job = surface, surface.file, surface.job
        self._options = source.deck().geometry or GeometryOptions()
        with source.locating():
            for centre in surface.start.centres:
                check_known(centre)
        self._masses = np.array([mass(centre) for centre in surface.start.centres])
        self.first = surface.first_point(symmetrised_start(surface.start)[0])
        self.settings = job.settings | {"geometry": to_builtins(self._options)}
        self._file.title = job.deck.title or ""
        self._file.update(
            labels=[centre.label for centre in surface.start.centres],
            charge=job.deck.charge,
            multiplicity=job.deck.multiplicity,
            request=digest([identity(self.first.job), self.settings, _RULES]),
        )

    def run(self, resume: bool, force: bool) -> None:
        output = self._file.output
        with output.claimed(resume or force, EXISTS_FIX):
            if not (resume and exists(output.path)):
                self._file.begin()
            elif self._is_done(output.path):
                return
            self._search()

    @patiently
    def _is_done(self, path: Path) -> bool:
        """Refuses a file of other physics."""
        earlier = read_search(path)
        with reading_scan(path) as scan:
            if scan.plan.keys and (first := point_record(scan, scan.plan.keys[0])):
                check_same_identity(first, self.first.job, str(path))
        return earlier.status == "converged" and earlier.request == self._file.state.request

    def _warn(self, text: str) -> None:
        self._file.update(warnings=[*self._file.state.warnings, text])

    def _note(self, text: str) -> None:
        self._file.update(notes=[*self._file.state.notes, text])

    def _tick(self) -> None:
        if self._file.executor.stop.signal_number:
            raise Stopped

    def _visited(self, site: Calculated, force: float) -> None:
        visit = Visit(positions=(BOHR * site.positions).tolist(), energy=site.energy, force=force)
        self._file.update(visits=[*self._file.state.visits, visit])
        self._file.monitor.row("Geometry", {"step": site.step, "energy": site.energy, "force": force})

    def _search(self) -> None:
        file, surface = self._file, self._surface
        file.update(warnings=list(surface.job.warnings), notes=list(surface.job.notes))
        try:
            found = descend(surface, surface.start, self._options, self._visited)
            if found.pieces > 1:
                self._warn(
                    f"These are {found.pieces} loosely bound pieces. Forces between them are weak, so their distances"
                    " are less sure than bonds, and hold the basis's superposition error."
                )
            if found.doubt:
                remedy = " A higher grid.level lessens its noise." if surface.noisy else ""
                self._warn(
                    f"The energy is too flat to place the atoms better than to about {BOHR * found.doubt:.2f} Å along"
                    f" the softest motion.{remedy}"
                )
            file.update(positions=(BOHR * found.site.positions).tolist())
            if self._options.frequencies:
                self._add_frequencies(found.site)
            else:
                self._look_for_saddle(found.site)
            final = surface.with_properties(found.site)
            file.update(status=final.record.status, final=final.point.key)
        except Stopped:
            self._warn("Stopped before the end; continue with --restart.")
            file.update(status="stopped")
        except NoEquilibrium as problem:
            file.update(status="unconverged", warnings=[str(problem), *file.state.warnings])
        except InputError:  # such as too little memory for a point of lower symmetry
            file.update(status="stopped")
            file.save()
            raise
        file.save()

    def _add_frequencies(self, site: Calculated) -> None:
        group = PointGroup.of(self._surface.start.symbols, site.positions, _EXACT)
        hessian = self._surface.hessian(site, group.subgroup(site.keeps))
        system, reference = site.record.system, site.record.results.get(HartreeFockResult)
        assert system is not None and reference is not None
        orbital_states = orbital_degeneracy(system, reference.solution.determinant)
        found = vibrations(system, site.positions, self._masses, hessian, group, orbital_states, self._options)
        if orbital_states > 1:
            self._note(
                f"The entropy counts {orbital_states} orbital states of one energy. Their spin–orbit splitting, which"
                " lowers it, is left out."
            )
        imaginary = [f"{-value:.0f}i" for value in found.frequencies if value < 0]
        self._file.update(vibrations=found, minimum=not imaginary)
        if imaginary:
            self._warn(
                f"This is a saddle point, not a minimum: it has an imaginary frequency ({', '.join(imaginary)} cm⁻¹),"
                " which the thermochemistry leaves out. For a minimum, start again a little along that mode."
            )
        if any(abs(value) < _SOFT for value in found.frequencies):
            self._warn(
                f"A frequency under {_SOFT:.0f} cm⁻¹ can be tens of cm⁻¹ off in finite differences, and its harmonic"
                " entropy is unreliable."
            )

    def _look_for_saddle(self, site: Calculated) -> None:
        system, job = site.record.system, self._surface.job
        assert system is not None
        if system.is_atom:
            return
        remedy = "`geometry: {frequencies: true}` with --restart would tell."
        if len(system.symbols) > 2:  # a diatomic that has come downhill has no other direction
            curvature = least_curvature(system, job.restricted, job.deck.scf.stability, self._tick)
            if curvature is None:
                self._warn(f"This may be a saddle point: no curvature was found. {remedy}")
                return
            if curvature < 0:
                cause = "This is probably a saddle point, not a minimum: Hartree–Fock has a direction downhill."
                self._warn(f"{cause} {remedy}")
                return
        self._note(f"The forces vanish, but only frequencies show a minimum. {remedy}")
