"""The bi-variational self-consistent field."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import msgspec

from tccli.base.text import Table
from tccli.calculation.routes.choice import WITH_AN_SCF
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.counter_term import AT_HARTREE_FOCK, CounterTerm
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.open_shell import OpenShell, reference_orbitals
from tccli.calculation.steps.determinant.optimisation import Optimisation
from tccli.calculation.steps.determinant.symmetry import Symmetry
from tccli.calculation.steps.result import Curve, Kinds, Log, Quantity, Role, StepResult, iteration_log
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.scf.solver import Iteration, solve
from tccli.files.store.hdf5 import Tree, at
from tccli.files.store.layout import orbitals_tree, read_orbitals
from tccli.system.orbitals import Determinant, spin_squared
from tccli.system.reordering import Reordering

_HAMILTONIAN: Kinds = (HartreeFockResult, Symmetry, OpenShell, Optimisation, CounterTerm)  # these fix H̄
_SPIN_SQUARED = Quantity("spin_squared", "<S^2>")
_VIRTUALS_SHOWN = 4
# The labels of the parts of the energy, in their order, which HDF5 does not keep.
_PARTS = {
    "nuclear": "nuclear repulsion",
    "constant": "constant",
    "one_electron": "one-electron",
    "coulomb": "Coulomb",
    "exchange": "exchange",
    "K": "-K (two-body)",
    "L": "-L (three-body)",
}


@dataclass(frozen=True, eq=False)
class Scf(StepResult):
    history: tuple[Iteration, ...]
    determinant: Determinant  # the result, or the orbitals to go on from
    at_hartree_fock: float | None  # None where the counter-term gives it
    converged: bool | None = None
    error: float | None = None
    parts: Mapping[str, float] = field(default_factory=dict)
    spin_squared: float | None = None

    quantities = (AT_HARTREE_FOCK, Quantity("tc", "TC-SCF", Role.LEVEL), _SPIN_SQUARED)

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.at_hartree_fock, sum(self.parts.values()) if self.parts else None, self.spin_squared

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        cause = f"The SCF did not converge in {len(self.history)} iterations (error {self.error:.1e})"
        advice = "Raise scf.max_iterations and use --restart"
        if self.parts.get("K"):
            advice += "; if that fails, this correlator may be too strong to have a real solution"
        return f"{cause}, so its energy is not a result. {advice}."

    def is_spoilt(self, quantity: Quantity) -> bool:
        return quantity != AT_HARTREE_FOCK and self.failure is not None

    def reopened(self) -> Self:
        return type(self)(self.history, self.determinant, self.at_hartree_fock)

    def tree(self) -> Tree:
        history = {
            "energy": [row.energy for row in self.history],
            "error": [row.error for row in self.history],
            "strategy": [row.strategy for row in self.history],
        }
        own = {"history": history, "error": self.error, "converged": self.converged}
        return {"scf": own | orbitals_tree(self.determinant), "results/parts": self.parts}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (history := at(tree, "scf/history")):
            return None
        own, parts = tree["scf"], at(tree, "results/parts") or {}
        return cls(
            tuple(map(Iteration, history["energy"], history["error"], history["strategy"])),
            read_orbitals(own),
            None if CounterTerm.read(tree) else float(AT_HARTREE_FOCK.read(tree)),
            own.get("converged"),
            own.get("error"),
            {name: parts[name] for name in _PARTS if name in parts},
            _SPIN_SQUARED.read(tree),
        )

    def reordered(self, reordering: Reordering) -> Self:
        return replace(self, determinant=reordering.determinant(self.determinant))

    def details(self, start: Correlator | None) -> tuple[Table, ...]:
        if not self.usable:
            return ()
        parts = [[_PARTS[name], f"{value:.9f}"] for name, value in self.parts.items() if value or name != "nuclear"]
        return _orbital_energies(self.determinant), Table("TC-SCF energy by parts, Eh", [], parts)

    @property
    def logs(self) -> tuple[Log, ...]:
        return iteration_log("SCF", [(row.energy, row.error) for row in self.history])

    @property
    def convergence(self) -> Curve | None:
        errors = [row.error for row in self.history]
        return Curve("SCF iteration", "Norm of FPS − SPF (Eh)", errors) if errors else None


def _orbital_energies(determinant: Determinant) -> Table:
    rows = []
    for p in range(min(determinant[0].occupied + _VIRTUALS_SHOWN, determinant[0].count)):
        rows.append([str(p + 1)])
        for orbitals in determinant:
            rows[-1] += [f"{orbitals.energies[p]:.6f}", "occupied" if p < orbitals.occupied else ""]
    spins = ["energy", ""] if len(determinant) == 1 else ["alpha", "", "beta", ""]
    return Table("Orbital energies, Eh", ["orbital", *spins], rows)


def on_orbitals(which: str) -> Kinds:
    """What a step needs that takes H̄ on the `tc` or the `hf` orbitals."""
    return (*_HAMILTONIAN, Scf) if which == "tc" else _HAMILTONIAN


def orbitals_named(inputs: Inputs, which: str) -> Determinant:
    return inputs.result(Scf).determinant if which == "tc" else reference_orbitals(inputs)


class ScfStep(Step[Scf]):
    gives, title, routes = Scf, "SCF", WITH_AN_SCF
    limits = ("scf.tolerance", "scf.max_iterations")

    def wanted(self, job: Job) -> bool:
        return job.needs_scf

    def needs(self, job: Job) -> Kinds:
        return _HAMILTONIAN

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.beside_grid()

    def operations(self, costs: Costs) -> float:
        return costs.scf_operations()

    def within_limits(self, result: Scf, job: Job) -> bool:
        return bool(result.converged and result.error is not None and result.error < job.deck.scf.tolerance)

    def run(self, inputs: Inputs, partial: Scf | None, report: Reporter[Scf]) -> Scf:
        options, hamiltonian, reference = inputs.job.deck.scf, inputs.hamiltonian, reference_orbitals(inputs)
        optimisation, already_known = inputs.earlier.get(Optimisation), inputs.earlier.get(CounterTerm) is not None
        if partial is None and (start := (optimisation and optimisation.orbitals) or inputs.starting_orbitals):
            partial = Scf((), start, None if already_known else hamiltonian.mean_field(reference).energy)

        def stepped(iteration: Iteration, following: Determinant) -> None:
            nonlocal partial
            before = partial or Scf((), reference, None if already_known else iteration.energy)
            partial = replace(before, history=(*before.history, iteration), determinant=following)
            change = iteration.energy - before.history[-1].energy if before.history else ""
            cells = {"iteration": len(partial.history), "energy": iteration.energy, "change": change}
            report.row("SCF", cells | {"error": iteration.error, "method": iteration.strategy})
            if iteration.error >= options.tolerance and len(partial.history) < options.max_iterations:
                report.keep(partial)

        left = max(options.max_iterations - len(partial.history if partial else ()), 1)
        remaining = msgspec.structs.replace(options, max_iterations=left)
        found = solve(hamiltonian, reference, remaining, partial.determinant if partial else None, stepped)
        assert partial is not None
        spin = round(spin_squared(found.determinant, hamiltonian.overlap), 12) + 0.0 if inputs.job.system else None
        return Scf(
            partial.history, found.determinant, partial.at_hartree_fock, found.converged, found.error, found.parts, spin
        )
