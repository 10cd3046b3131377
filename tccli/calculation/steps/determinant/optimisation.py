"""The step that `tc som` adds."""

import functools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.determinant import doubles_memory, moment_system, sampling_memory
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.open_shell import reference_orbitals
from tccli.calculation.steps.result import Curve, Kinds, Log, Quantity, StepResult
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.optimise.objective import SomObjective
from tccli.electrons.optimise.root import find_root
from tccli.electrons.optimise.trials import Trial
from tccli.electrons.optimise.variance import least_variance, sum_samples
from tccli.electrons.sampling.metropolis import Chain
from tccli.electrons.sampling.wavefunction import Slater
from tccli.files.store.hdf5 import Tree, at
from tccli.files.store.layout import chain_tree, orbitals_tree, read_chain, read_orbitals
from tccli.system.orbitals import Determinant

_STAGES = ("frozen", "relaxed", "variance")
_COLUMNS = ("values", "objective", "energy", "gradient")  # of a trial


@dataclass(frozen=True, eq=False)
class Optimisation(StepResult):
    stages: Mapping[str, tuple[Trial, ...]] = field(default_factory=dict)
    orbitals: Determinant | None = None  # of the last relaxed trial
    chain: Chain | None = None
    converged: bool | None = None
    coefficients: tuple[float, ...] = ()  # the best ones
    moment: float | None = None
    variance: float | None = None
    sampled_energy: float | None = None
    sampled_error: float | None = None

    quantities = (
        Quantity("som_optimised", "U at the optimiser's best point", form="{:.6e}"),
        Quantity("variance", "variance of the local energy"),
        Quantity("sampled_energy", "its mean on Hartree-Fock samples"),
        Quantity("sampled_error", "standard error of that mean"),
    )

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.moment, self.variance, self.sampled_energy, self.sampled_error

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def usable(self) -> bool:
        return self.ended  # any coefficients make a correlator

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        if self.moment is None:
            return "The variance did not reach a minimum; the best point is kept."
        if math.isnan(self.moment):
            return "The SCF failed at the starting coefficients, so no root of U could be sought."
        return f"No root of U was found; the best point, with U = {self.moment:.3g}, is kept."

    def reopened(self) -> Self:
        return type(self)(self.stages, self.orbitals)

    def applied_to(self, correlator: Correlator) -> Correlator:
        return correlator.with_values(self.coefficients)

    def tree(self) -> Tree:
        stages = {
            f"optimiser/{stage}": {column: [getattr(trial, column) for trial in trials] for column in _COLUMNS}
            for stage, trials in self.stages.items()
        }
        return stages | {
            "optimiser/converged": self.converged,
            "restart/optimiser": orbitals_tree(self.orbitals),
            "restart/chains/variance": chain_tree(self.chain),
        }

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        chain, converged = read_chain(at(tree, "restart/chains/variance")), at(tree, "optimiser/converged")
        if "optimiser" not in tree and chain is None:
            return None
        stages = {}
        for stage in _STAGES:
            if columns := at(tree, f"optimiser/{stage}"):
                rows = zip(*(columns[name] for name in _COLUMNS), strict=True)
                stages[stage] = tuple(Trial(stage, *row) for row in rows)
        orbitals = read_orbitals(at(tree, "restart/optimiser")) or None
        coefficients = () if converged is None else tuple(tree["parameters"]["values"].tolist())
        return cls(stages, orbitals, chain, converged, coefficients, *(each.read(tree) for each in cls.quantities))

    def details(self, start: Correlator | None) -> tuple[str, ...]:
        if start is None or not self.usable:
            return ()
        return _as_yaml("Start", start), _as_yaml("End, to paste into a deck", self.applied_to(start))

    @property
    def logs(self) -> tuple[Log, ...]:
        return tuple(
            Log(
                f"Optimiser, {stage}",
                ["step", _objective_name(stage), "energy"],
                [[step, float(trial.objective), float(trial.energy)] for step, trial in enumerate(trials)],
            )
            for stage, trials in sorted(self.stages.items())
        )

    @property
    def convergence(self) -> Curve | None:
        sizes = [abs(trial.objective) for _, trials in sorted(self.stages.items()) for trial in trials]
        label = "Variance (Eh²)" if "variance" in self.stages else "|U| (Eh²)"
        return Curve("Optimiser evaluation", label, sizes) if sizes else None


def _objective_name(stage: str) -> str:
    return "variance" if stage == "variance" else "U"


def _as_yaml(title: str, correlator: Correlator) -> str:
    lines = [f"# {title}", "parameters:", "  coefficients:"]
    for key, entry in correlator.as_mapping().items():
        if isinstance(entry, dict):
            lines.append(f"    {key}: {json.dumps({name: round(value, 10) for name, value in entry.items()})}")
        else:
            lines.append(f'    "{key}": {entry:.10f}')
    return "\n".join(lines) + "\n"


class OptimiserStep(Step[Optimisation]):
    gives, title = Optimisation, "optimiser"
    limits = ("optimiser.tolerance", "optimiser.max_steps")

    def wanted(self, job: Job) -> bool:
        return job.task == "som"

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def check(self, job: Job) -> None:
        form, options = job.correlator and job.correlator.form, job.deck.optimiser
        if not form or not set(form.labels) - job.fixed - set(form.pinned):
            key = "parameters.fixed" if job.fixed else "parameters"
            raise InputError("nothing is left to optimise", "001 stays as it is; add or free another term.", key=key)
        if options.objective == "variance" and form.system.nuclei.pseudopotentials:
            cause = "the variance is sampled, and sampling does not work with a pseudopotential"
            raise InputError(cause, "Use `objective: som`, or an all-electron basis.", key="optimiser.objective")
        if len(options.stages) == 2 and options.stages != ("frozen", "relaxed"):
            fix = "Give frozen, relaxed or both in that order."
            raise InputError("the stages are out of order", fix, key="optimiser.stages")

    def check_basis(self, job: Job) -> None:
        assert job.system is not None
        orbitals = len(job.system.orthonormal_basis[1])
        movable = sum(min(electrons, orbitals - electrons) for electrons in job.electrons_by_spin)
        if job.deck.optimiser.objective == "som" and not job.auxiliary and movable < 2:
            cause = "the basis has no double excitations, so U is zero for any correlator"
            raise InputError(cause, "Use a larger basis, or `objective: variance`.", key="basis")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        job = costs.job
        if job.deck.optimiser.objective == "variance":
            yield costs.beside_grid(sampling_memory(job.correlator))
        else:
            yield costs.beside_grid(doubles_memory(moment_system(job), job.restricted))

    def within_limits(self, result: Optimisation, job: Job) -> bool:
        return bool(result.converged) and abs(result.moment or 0.0) < job.deck.optimiser.tolerance

    def run(self, inputs: Inputs, partial: Optimisation | None, report: Reporter[Optimisation]) -> Optimisation:
        start = inputs.correlator
        assert start is not None
        free = np.array([label not in (*start.form.pinned, *inputs.job.fixed) for label in start.form.labels])
        search = _find_root if inputs.job.deck.optimiser.objective == "som" else _fit_variance
        return search(inputs, start, free, partial or Optimisation(), report)


def _show(report: Reporter[Optimisation], trials: Sequence[Trial]) -> None:
    trial, name = trials[-1], _objective_name(trials[-1].stage)
    length = float(np.linalg.norm(trial.values - trials[max(len(trials) - 2, 0)].values))
    cells = {"stage": trial.stage, "step": len(trials) - 1, name: trial.objective, "energy": trial.energy}
    report.row("Optimiser", cells | {"length": length})


def _find_root(
    inputs: Inputs, start: Correlator, free: Array, result: Optimisation, report: Reporter[Optimisation]
) -> Optimisation:
    deck, reference, values = inputs.job.deck, reference_orbitals(inputs), np.array(start.values)
    orbitals = result.orbitals or inputs.starting_orbitals or reference
    objective = SomObjective(inputs.workspace.moment_space, start, free, reference, orbitals, deck.scf, inputs.tick)

    def stepped(trials: list[Trial]) -> None:
        nonlocal result
        if trials[-1].stage == "frozen":  # the relaxed stage will now start elsewhere
            result = replace(result, stages={"frozen": tuple(trials)})
        else:
            result = replace(result, stages={**result.stages, "relaxed": tuple(trials)}, orbitals=objective.orbitals)
        _show(report, trials)
        report.keep(result)

    for stage in deck.optimiser.stages:
        evaluate, earlier = functools.partial(objective.evaluate, stage), list(result.stages.get(stage, ()))
        best, converged = find_root(evaluate, values, free, deck.optimiser, earlier, stepped)
        values = best.values
    return replace(result, converged=converged, coefficients=tuple(values.tolist()), moment=best.objective)


def _fit_variance(
    inputs: Inputs, start: Correlator, free: Array, partial: Optimisation, report: Reporter[Optimisation]
) -> Optimisation:
    def swept(chain: Chain, total: int) -> None:
        report.keep(Optimisation(chain=chain))
        report.progress("Sampling", chain.sweeps, total)

    options = inputs.job.deck.optimiser
    sums = sum_samples(Slater(inputs.system, reference_orbitals(inputs)), start.form, options, partial.chain, swept)
    trials, converged = least_variance(sums, np.array(start.values), free, options)
    for count in (1, 2):
        _show(report, trials[:count])
    best = trials[-1]
    energy, error = sums.energy(best.values)
    return Optimisation(
        {"variance": tuple(trials)},
        converged=converged,
        coefficients=tuple(best.values.tolist()),
        variance=best.objective,
        sampled_energy=energy,
        sampled_error=error,
    )
