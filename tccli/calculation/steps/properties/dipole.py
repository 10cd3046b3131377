"""The step that `properties: [dipole]` adds.

The SCF and CCSD have densities. MP2 and the triples are differentiated in a finite field, with the orbitals held, so
that no integral is made again.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pyscf.data.nist import AU2DEBYE

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.methods import CCSD, CCSD_T, MP2, UNCORRELATED
from tccli.base.text import Table
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.contract import Route
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.correlation import LAMBDA_OVER_CCSD
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import ITERATIONS
from tccli.calculation.steps.contract import Inputs, Reporter, Step, Uses
from tccli.calculation.steps.corrections.reference_correction import in_the_reference_basis
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.amplitudes import AMPLITUDE_LIMITS
from tccli.calculation.steps.correlation.ccsd import GROUND_STATE, Ccsd
from tccli.calculation.steps.correlation.correlated_orbitals import correlated_orbitals, position_operator
from tccli.calculation.steps.correlation.left_amplitudes import LeftAmplitudes
from tccli.calculation.steps.correlation.mp2 import Mp2
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.correlation.triples import Triples
from tccli.calculation.steps.determinant.scf import Scf, on_orbitals
from tccli.calculation.steps.result import Kinds, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.files.store.hdf5 import Tree
from tccli.system.frame import rotation_between
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.electrons.correlation.tensors.spaces import Spaces

_FIELD = 1e-3  # atomic units
_LOOSER = 10  # times the tolerance, in a field. Only the triples' small part of the dipole sees that error
_LOOSEST = 1e-5
_ITERATIONS_IN_A_FIELD = 0.6 * ITERATIONS  # they start from the amplitudes without it
_LEVELS = {
    each.key: each.label for kind in (Scf, Mp2, Ccsd, Triples) for each in kind.quantities if each.role is Role.LEVEL
}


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

    def tree(self) -> Tree:
        own = {"levels": self.levels, "reference_correction": self.correction, "in_fields": np.array(self.in_fields)}
        return {"dipole": own | {"charged": self.charged, "problem": self.problem}}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if (own := tree.get("dipole")) is None:
            return None
        in_fields, correction = tuple(own["in_fields"].tolist()), own.get("reference_correction")
        return cls(own.get("levels", {}), correction, in_fields, own["charged"], own.get("problem"))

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
        return (Table("Dipole moment, debye", ["", "x", "y", "z", "size"], rows),) if self.usable else ()

    @property
    def notes(self) -> tuple[str, ...]:
        return ("An ion's dipole depends on the origin. This one is about the input's.",) if self.charged else ()


class _NotConverged(Exception):
    pass


class DipoleStep(Step[Dipole]):
    gives, title = Dipole, "dipole"
    keys = ("correlation.method", "reference_basis", "scf.unbound", "molecule", "unit")  # it is in the input's frame
    limits = AMPLITUDE_LIMITS
    optional_key = "properties"

    def wanted(self, job: Job) -> bool:
        return "dipole" in job.deck.properties

    def needs(self, job: Job) -> Kinds:
        return (Mp2, LeftAmplitudes) if job.method.correlated else on_orbitals("tc")

    def uses(self, job: Job) -> Uses:
        if job.method.coupled_cluster:
            return INTEGRALS, GROUND_STATE
        return (INTEGRALS,) if job.method.correlated else ()

    def check(self, job: Job) -> None:
        if job.system is None:
            raise InputError("an FCIDUMP has no dipole integrals", "Remove `dipole`.", key="properties")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        if costs.job.method.triples:
            peak = costs.correlation.summing_triples(in_a_field=True)
            yield costs.after_grid(peak.needed, peak.storable)

    def operations(self, costs: Costs) -> float:
        if not costs.job.method.triples:
            return 0.0
        solver, fields = costs.correlation, 2 * len(_polar_axes(route_of(costs.job)))
        iteration = solver.iteration() + solver.iteration(LAMBDA_OVER_CCSD)
        return fields * (solver.triples + _ITERATIONS_IN_A_FIELD * iteration)

    def within_limits(self, result: Dipole, job: Job) -> bool:
        return result.usable

    def run(self, inputs: Inputs, partial: Dipole | None, report: Reporter[Dipole]) -> Dipole:
        assert inputs.job.given is not None
        system, given, electrons = inputs.system, inputs.job.given.coordinates, _Electrons(inputs, partial, report)
        rotation = rotation_between(system.coordinates, given)
        try:
            positions, moved = electrons.positions(), _moved_in_the_reference_basis(inputs)
        except NoCorrection as problem:
            return Dipole(in_fields=electrons.in_fields, problem=f"Hartree–Fock in the reference basis {problem}")
        except _NotConverged:
            cause = "The amplitudes did not converge in a field within correlation.max_iterations"
            return Dipole(in_fields=electrons.in_fields, problem=cause)
        nuclei = system.mol.atom_charges() @ system.coordinates
        origin = system.charge * (given.mean(axis=0) - rotation @ system.coordinates.mean(axis=0))
        levels = {key: AU2DEBYE * (rotation @ (nuclei - own) + origin) for key, own in positions.items()}
        correction = None if moved is None else -AU2DEBYE * rotation @ moved
        return Dipole(levels, correction, charged=system.charge != 0)


def _polar_axes(route: Route) -> list[int]:
    """Along an axis that a symmetry reverses, the dipole is zero."""
    return [axis for axis, label in enumerate(route.labels_of_axes) if not label]


def _moved_in_the_reference_basis(inputs: Inputs) -> Array | None:
    """The change of Hartree–Fock's <Σ r>."""
    if inputs.job.reference_basis is None:
        return None
    for work in inputs.uses:
        inputs.release(work)
    return in_the_reference_basis(inputs, for_density=True).position


class _Electrons:
    """<Σ r> at each level, in the standard frame."""

    def __init__(self, inputs: Inputs, partial: Dipole | None, report: Reporter[Dipole]) -> None:
        self._inputs, self._report, self._axes = inputs, report, _polar_axes(inputs.route)
        self._active = active.determinant if (active := inputs.earlier.get(ActiveSpace)) else None
        self.in_fields = partial.in_fields if partial else ()

    def positions(self) -> dict[str, Array]:
        inputs, method = self._inputs, self._inputs.job.method
        if not method.correlated:
            return {UNCORRELATED.level: _of_determinant(inputs.system, inputs.result(Scf).determinant)}
        from tccli.electrons.correlation.ground.first_order import left_less_right
        from tccli.electrons.correlation.ground.mp2 import second_order
        from tccli.electrons.correlation.ground.one_body import OneBody

        position, spaces = _of_determinant(inputs.system, correlated_orbitals(inputs)[0]), inputs.shared(INTEGRALS)
        if not method.coupled_cluster:
            return {MP2.level: position + self._slopes(lambda in_field: second_order(in_field, canonical=True))}
        t, left = inputs.shared(GROUND_STATE).amplitudes, inputs.result(LeftAmplitudes).amplitudes
        assert left is not None
        for axis in self._axes:
            matrix = spaces.spin_orbital_matrix(position_operator(inputs, axis, self._active))
            position[axis] += OneBody(spaces, matrix, 0, t, left).expectation()
        levels = {CCSD.level: position}
        if method.triples:
            start = t + left_less_right(spaces) if inputs.job.estimates_lambda else left
            levels[CCSD_T.level] = position + self._slopes(lambda in_field: self._triples(in_field, t, start))
        return levels

    def _triples(self, spaces: "Spaces", t: Array, left: Array) -> float:
        from tccli.electrons.correlation.ground.ccsd import CoupledCluster
        from tccli.electrons.correlation.triples.correction import triples

        options, tick = self._inputs.job.deck.correlation, self._inputs.tick
        tolerance = self._inputs.job.amplitude_tolerance
        solver = CoupledCluster(spaces, min(_LOOSER * tolerance, max(tolerance, _LOOSEST)), tick)
        right = solver.right(t, options.max_iterations, lambda *_: None)
        if self._inputs.job.estimates_lambda or not right.converged:  # a field commutes with τ, so Λ − T stays
            solution = replace(right, amplitudes=right.amplitudes + left - t)
        else:
            solution = solver.left(right, left, options.max_iterations, lambda *_: None)
        if not solution.converged:
            raise _NotConverged
        del solver
        return triples(spaces, right.amplitudes, solution.amplitudes, lambda *_: tick())

    def _slopes(self, energy: "Callable[[Spaces], float]") -> Array:
        """[x] of a part of the energy, by the field."""
        from tccli.electrons.correlation.tensors.spaces import Spaces

        spaces, frozen = self._inputs.shared(INTEGRALS), self._inputs.job.deck.correlation.frozen_core
        fields = [(axis, sign * _FIELD) for axis in self._axes for sign in (1, -1)]
        for axis, strength in fields[len(self.in_fields) :]:
            self._report.progress("Fields", len(self.in_fields), len(fields))
            operator = position_operator(self._inputs, axis, self._active)
            fock = [f + strength * r for f, r in zip(spaces.hamiltonian.fock, operator, strict=True)]
            in_field = replace(spaces.hamiltonian, fock=fock, is_semicanonical=False)
            self.in_fields += (energy(Spaces(in_field, frozen, spaces.memory)),)
            self._report.keep(Dipole(in_fields=self.in_fields))
        slopes = np.zeros(3)
        slopes[self._axes] = np.subtract(self.in_fields[::2], self.in_fields[1::2]) / (2 * _FIELD)
        return slopes


def _of_determinant(system: System, determinant: Determinant) -> Array:
    density = occupancy(determinant) * sum(orbitals.density for orbitals in determinant)
    return np.tensordot(system.mol.intor_symmetric("int1e_r"), density, 2)
