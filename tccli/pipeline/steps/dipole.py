"""The step that `properties: [dipole]` adds.

Position commutes with e^τ, so its bare matrix serves. The SCF and CCSD have densities. MP2 and the triples are
differentiated in a finite field, with the orbitals held, so that no integral is made again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from pyscf.data.nist import AU2DEBYE

from tccli.arrays import Array
from tccli.deck.job import Job
from tccli.deck.species import given_centres
from tccli.hartree_fock.basis_limit import NoCorrection, basis_correction
from tccli.pipeline.step import Inputs, Kinds, Reporter, Step, on_orbitals
from tccli.pipeline.steps.correlation import KEYS, correlated_orbitals, integrals_need, right_solution, shared_spaces
from tccli.store.properties import Dipole
from tccli.store.results import Ccsd, HartreeFockResult, LeftAmplitudes, Mp2
from tccli.system.frame import rotation_between
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.correlation.tensors.spaces import Spaces

_FIELD = 1e-3  # atomic units
_LOOSER = 10  # times the tolerance, in a field. Only the triples' small part of the dipole sees that error


class _NotConverged(Exception):
    pass


def position_operator(inputs: Inputs, axis: int) -> list[Array]:
    """[spin][p, q] over the orbitals of the correlation."""
    matrix = inputs.system.mol.intor_symmetric("int1e_r")[axis]
    return [o.left.T @ matrix @ o.right for o in correlated_orbitals(inputs)[0]]


class DipoleStep(Step[Dipole]):
    gives, title = Dipole, "dipole"
    keys = (*KEYS, "correlation.method", "reference_basis", "molecule", "unit")
    limits = ("correlation.tolerance", "correlation.max_iterations")

    def wanted(self, job: Job) -> bool:
        return "dipole" in job.deck.properties

    def needs(self, job: Job) -> Kinds:
        if job.deck.correlation.method == "none":
            return on_orbitals("tc")
        return *integrals_need(job), Mp2, Ccsd, LeftAmplitudes

    def within_limits(self, result: Dipole, job: Job) -> bool:
        return result.usable

    def run(self, inputs: Inputs, partial: Dipole | None, report: Reporter[Dipole]) -> Dipole:
        system, basis, electrons = inputs.system, inputs.job.reference_basis, _Electrons(inputs, partial, report)
        given = given_centres(inputs.job.settings)[1]
        rotation = rotation_between(system.centres, given)
        try:
            positions, correction = electrons.positions(), None
            if basis:
                inputs.workspace.release_integrals()
                solution, memory = inputs.result(HartreeFockResult).solution, inputs.workspace.spare_memory
                moved = basis_correction(system, solution, basis, memory, report.tick, for_density=True).position
                correction = -AU2DEBYE * rotation @ moved
        except NoCorrection as problem:
            return Dipole(in_fields=electrons.in_fields, problem=f"Hartree–Fock in the reference basis {problem}")
        except _NotConverged:
            problem_text = "The amplitudes did not converge in a field within correlation.max_iterations"
            return Dipole(in_fields=electrons.in_fields, problem=problem_text)
        nuclei = system.mol.atom_charges() @ system.centres
        origin = system.charge * (given.mean(axis=0) - rotation @ system.centres.mean(axis=0))
        levels = {key: AU2DEBYE * (rotation @ (nuclei - own) + origin) for key, own in positions.items()}
        return Dipole(levels, correction, charged=bool(system.charge))


class _Electrons:
    """<Σ r> at each level, in the standard frame."""

    def __init__(self, inputs: Inputs, partial: Dipole | None, report: Reporter[Dipole]) -> None:
        self._inputs, self._report, self.in_fields = inputs, report, partial.in_fields if partial else ()
        self._axes = [axis for axis in range(3) if axis not in inputs.system.mirrors]  # along the others it is zero

    def positions(self) -> dict[str, Array]:
        inputs, method = self._inputs, self._inputs.job.deck.correlation.method
        if method == "none":
            return {"tc": _of_determinant(inputs.system, inputs.orbitals("tc"))}
        from tccli.correlation.ground.mp2 import second_order
        from tccli.correlation.ground.one_body import OneBody

        position, spaces = _of_determinant(inputs.system, correlated_orbitals(inputs)[0]), shared_spaces(inputs)
        if method == "mp2":
            return {"mp2": position + self._slopes(lambda in_field: second_order(in_field, canonical=True))}
        t, left = right_solution(inputs, self._report.tick).amplitudes, inputs.result(LeftAmplitudes).amplitudes
        assert left is not None
        inputs.workspace.forget("solver")
        for axis in self._axes:
            matrix = spaces.spin_orbital_matrix(position_operator(inputs, axis))
            position[axis] += OneBody(spaces, matrix, 0, t, left).expectation()
        if method == "ccsd":
            return {"ccsd": position}
        return {"ccsd": position, "ccsd_t": position + self._slopes(lambda in_field: self._triples(in_field, t, left))}

    def _triples(self, spaces: "Spaces", t: Array, left: Array) -> float:
        from tccli.correlation.ground.ccsd import CoupledCluster
        from tccli.correlation.triples.correction import triples

        options, tick = self._inputs.job.deck.correlation, self._report.tick
        solver = CoupledCluster(spaces, _LOOSER * options.tolerance, tick)
        right = solver.right(t, options.max_iterations, lambda *_: None)
        solution = solver.left(right, left, options.max_iterations, lambda *_: None) if right.converged else right
        if not solution.converged:
            raise _NotConverged
        del solver
        return triples(spaces, right.amplitudes, solution.amplitudes, lambda *_: tick())

    def _slopes(self, energy: "Callable[[Spaces], float]") -> Array:
        """[x] of a part of the energy, by the field."""
        from tccli.correlation.tensors.spaces import Spaces

        spaces, fields = shared_spaces(self._inputs), [(axis, sign * _FIELD) for axis in self._axes for sign in (1, -1)]
        for axis, field in fields[len(self.in_fields) :]:
            self._report.progress("Fields", len(self.in_fields), len(fields))
            operator = position_operator(self._inputs, axis)
            fock = [f + field * r for f, r in zip(spaces.hamiltonian.fock, operator, strict=True)]
            frozen = self._inputs.job.deck.correlation.frozen_core
            self.in_fields += (energy(Spaces(replace(spaces.hamiltonian, fock=fock), frozen, spaces.memory)),)
            self._report.keep(Dipole(in_fields=self.in_fields))
        slopes = np.zeros(3)
        slopes[self._axes] = np.subtract(self.in_fields[::2], self.in_fields[1::2]) / (2 * _FIELD)
        return slopes


def _of_determinant(system: System, determinant: Determinant) -> Array:
    density = occupancy(determinant) * sum(orbitals.density for orbitals in determinant)
    return np.tensordot(system.mol.intor_symmetric("int1e_r"), density, 2)
