"""From a start to the equilibrium geometry, and what is found there.

A restart runs the same search again. The energies come from the file, so it is soon where it stopped.
"""

from pathlib import Path

import numpy as np
from msgspec import to_builtins
from msgspec.structs import replace
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.deck.source import DeckSource
from tccli.errors import InputError, Stopped
from tccli.options import GeometryOptions
from tccli.pipeline.calculation import EXISTS_FIX
from tccli.pipeline.control import Monitor, Stop
from tccli.pipeline.restart import check_same_identity, digest, identity
from tccli.scan.workers import Lanes
from tccli.store.equilibrium import Visit, read_equilibrium
from tccli.store.files import check_output, claiming
from tccli.store.scan_file import reading_scan
from tccli.structure.bonding import Bonding
from tccli.structure.displacements import HessianStencil
from tccli.structure.optimiser import NoStep, Optimiser
from tccli.structure.point_group import PointGroup
from tccli.structure.saddle import least_curvature
from tccli.structure.surface import Centre, PointFailed, Surface, largest_force
from tccli.structure.vibrations import mass, vibrations

# Bohr by which an atom may miss its symmetric place: in the input, with its rounded numbers, and at the end.
_ROUNDING, _NEARLY = 2e-3, 0.03
_NO_RISE = 5e-6  # Eh that the last step may cost
_TOLERANCES = {False: 1e-4, True: 3e-4}  # on the force, for smooth energies and for noisy ones
_FAR = 0.03  # Eh/bohr: after such a force, the next is likely to be large too
_SOFT = 150.0  # cm⁻¹, below which the noise of the energies can matter


class _NoEquilibrium(Exception):
    """Says why."""


def find_equilibrium(
    source: DeckSource, output: Path, resume: bool, force: bool, lanes: Lanes | None, stop: Stop, monitor: Monitor
) -> None:
    """The outcome is in the file."""
    search = EquilibriumSearch(source, output, lanes, stop, monitor)
    check_output(output, resume or force, EXISTS_FIX)
    with claiming(output):
        check_output(output, resume or force, EXISTS_FIX)
        if not (resume and output.exists()):
            search.surface.save(afresh=True)
        elif search.is_done_in(output):
            return
        search.run()


class EquilibriumSearch:
    def __init__(self, source: DeckSource, output: Path, lanes: Lanes | None, stop: Stop, monitor: Monitor) -> None:
        self.surface = surface = Surface(source, output, lanes, stop, monitor)
        self._options = source.deck().geometry or GeometryOptions()
        with source.locating():
            self._masses = np.array([mass(label) for label in surface.labels])
        self._group = PointGroup.of(surface.symbols, surface.start, _ROUNDING)
        self._start = self._group.symmetrised(surface.start)
        self.first = surface.point(1, "centre", self._start, None)
        self.settings = surface.job.settings | {"geometry": to_builtins(self._options)}
        surface.state = replace(surface.state, request=digest([identity(self.first.job), self.settings]))

    def is_done_in(self, output: Path) -> bool:
        """Refuses a file of other physics."""
        earlier = read_equilibrium(output)[0]
        with reading_scan(output) as scan:
            if first := next(filter(None, map(scan.record, scan.plan.keys[:1])), None):
                check_same_identity(first, self.first.job, str(output))
        return earlier.status == "converged" and earlier.request == self.surface.state.request

    def _set(self, **changes: object) -> None:
        self.surface.state = replace(self.surface.state, **changes)

    def _warn(self, text: str) -> None:
        self._set(warnings=[*self.surface.state.warnings, text])

    def _note(self, text: str) -> None:
        self._set(notes=[*self.surface.state.notes, text])

    def _tick(self) -> None:
        if self.surface.stop.signal_number:
            raise Stopped

    def run(self) -> None:
        self._set(warnings=list(self.surface.job.warnings), notes=list(self.surface.job.notes))
        try:
            centre = self._settled(*self._descend())
            self._set(positions=(BOHR * centre.positions).tolist())
            (self._add_frequencies if self._options.frequencies else self._look_for_saddle)(centre)
            centre = self.surface.with_properties(centre)
            self._set(status=centre.record.status, final=centre.key)
        except Stopped:
            self._warn("Stopped before the end; continue with --restart.")
            self._set(status="stopped")
        except (PointFailed, _NoEquilibrium) as problem:
            self._set(status="unconverged", warnings=[str(problem), *self.surface.state.warnings])
        except InputError:  # such as too little memory for a point of lower symmetry
            self._set(status="stopped")
            self.surface.save()
            raise
        self.surface.save()

    def _descend(self) -> tuple[Centre, Array]:
        """To where the forces vanish, with the step beyond that the optimiser would take."""
        surface, force = self.surface, np.inf
        limit = self._options.tolerance or _TOLERANCES[surface.noisy]
        centre, bonding, optimiser = surface.centre(1, self._start, None), Bonding(surface.symbols, self._start), None
        group = self._group.subgroup(centre.keeps)
        while True:
            gradient = surface.gradient(centre, group, rough=force > _FAR)
            force = largest_force(gradient)
            visit = Visit(positions=(BOHR * centre.positions).tolist(), energy=centre.energy, force=force)
            self._set(visits=[*surface.state.visits, visit])
            surface.monitor.row("Geometry", {"step": centre.step, "energy": centre.energy, "force": force})
            if parted := bonding.parted(centre.positions, at_rest=force < limit):
                raise _NoEquilibrium(
                    f"The molecule falls apart: {parted[0]} are {BOHR * parted[1]:.2f} Å from each other at geometry"
                    f" {centre.step}, so there is no equilibrium to give. Check the charge, multiplicity and start."
                )
            if force >= limit and centre.step == self._options.max_steps:
                raise _NoEquilibrium(
                    f"The geometry did not converge in {centre.step} steps (force {force:.1e} Eh/bohr), so the last one"
                    " is not a result. Raise geometry.max_steps and use --restart."
                )
            positions = centre.positions
            try:
                if force > limit / 100:
                    optimiser = optimiser or Optimiser(surface.symbols, centre.positions)
                    positions = group.symmetrised(optimiser.following(centre.energy, gradient))
            except NoStep as problem:
                if force >= limit:
                    cause = f"The optimiser found no step from geometry {centre.step} ({problem})"
                    raise _NoEquilibrium(f"{cause}. Start again from the last geometry.") from None
            if force < limit:
                break
            centre = surface.centre(centre.step + 1, positions, centre)
        if (pieces := bonding.pieces(centre.positions)) > 1:
            self._warn(
                f"These are {pieces} loosely bound pieces. Forces between them are weak, so their distances are"
                " less sure than bonds, and hold the basis's superposition error."
            )
        return centre, positions

    def _settled(self, centre: Centre, beyond: Array) -> Centre:
        """The last step costs one energy and removes most of what force is left.

        It may end near a higher symmetry than the start's. That is made exact, since a linear molecule has a mode more.
        """
        for tolerance in (_NEARLY, _ROUNDING):
            positions = PointGroup.of(self.surface.symbols, beyond, tolerance).symmetrised(beyond)
            if np.abs(positions - centre.positions).max() < 1e-9:
                break
            if (moved := self.surface.centre(centre.step + 1, positions, centre)).energy < centre.energy + _NO_RISE:
                return moved
        return centre

    def _add_frequencies(self, centre: Centre) -> None:
        surface, group = self.surface, PointGroup.of(self.surface.symbols, centre.positions, 1e-7)
        stencil = HessianStencil(surface.symbols, centre.positions, group.subgroup(centre.keeps), surface.noisy)
        hessian = stencil.hessian(surface.rises(centre, "curvature", stencil.steps))
        assert centre.record.system is not None
        found = vibrations(centre.record.system, centre.positions, self._masses, hessian, group, self._options)
        imaginary = [f"{-value:.0f}i" for value in found.frequencies if value < 0]
        self._set(vibrations=found, minimum=not imaginary)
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

    def _look_for_saddle(self, centre: Centre) -> None:
        system, job = centre.record.system, self.surface.job
        assert system is not None
        if system.is_atom:
            return
        remedy = "`geometry: {frequencies: true}` with --restart would tell."
        curvature = (
            least_curvature(system, job.restricted, job.deck.scf.stability, self._tick)
            if len(system.symbols) > 2
            else 1
        )
        if curvature is None:
            self._warn(f"This may be a saddle point: no curvature was found. {remedy}")
        elif curvature < 0:
            self._warn(
                f"This is probably a saddle point, not a minimum: Hartree–Fock has a direction downhill. {remedy}"
            )
        else:
            self._note(f"The forces vanish, but only frequencies show a minimum. {remedy}")
