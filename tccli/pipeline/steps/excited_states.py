"""The step that `excited_states` adds."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from pyscf.data.nist import HARTREE2EV

from tccli.arrays import Array
from tccli.correlation.excited.davidson import Roots
from tccli.deck.job import Job
from tccli.pipeline.step import Inputs, Kinds, Reporter, Step
from tccli.pipeline.steps.correlation import KEYS, correlated_orbitals, integrals_need, right_solution, shared_spaces
from tccli.pipeline.steps.dipole import position_operator
from tccli.store.properties import ExcitedState, ExcitedStates
from tccli.store.results import Ccsd, LeftAmplitudes, Mp2

if TYPE_CHECKING:
    from tccli.correlation.excited.eom import Key, RootSearch

_MULTIPLICITIES = {"singlets": 1, "triplets": 3}


class ExcitedStateStep(Step[ExcitedStates]):
    gives, title = ExcitedStates, "excited states"
    keys, limits = (*KEYS, "excited_states"), ("correlation.tolerance", "correlation.max_iterations")

    def wanted(self, job: Job) -> bool:
        return bool(job.excited_states)

    def needs(self, job: Job) -> Kinds:
        return *integrals_need(job), Mp2, Ccsd, *[LeftAmplitudes] * job.needs_strengths

    def within_limits(self, result: ExcitedStates, job: Job) -> bool:
        return result.usable

    def run(self, inputs: Inputs, partial: ExcitedStates | None, report: Reporter[ExcitedStates]) -> ExcitedStates:
        from tccli.correlation.excited.eom import RootNotConverged, RootSearch

        t, options = right_solution(inputs, report.tick).amplitudes, inputs.job.deck.correlation
        inputs.workspace.forget("solver")
        roots, iterations = dict(partial.roots if partial else {}), Counter[object]()

        def iterated(key: "Key", found: Roots, error: float) -> None:
            roots[key], iterations[key] = found, iterations[key] + 1
            if len(found.values):
                cells = {"iteration": iterations[key], "energy": float(found.values[0]), "residual": error}
                report.row("EOM-CCSD: {} of parity {}, {} vectors".format(*key), cells)
            report.keep(ExcitedStates(roots=dict(roots)))

        states: list[ExcitedState] = []
        for kind, count in inputs.job.excited_states.items():
            limits = options.tolerance, options.max_iterations
            search = RootSearch(shared_spaces(inputs), t, kind, count, limits, roots, iterated, report.tick)
            try:
                found = [
                    state
                    for parity, right in search.right_states().items()
                    for state in _described(
                        inputs, kind, parity, right, _strengths(inputs, search, kind, parity, right, t)
                    )
                ]
            except RootNotConverged as error:
                which = f"The {error.key[2]} vector of the excited {kind[:-1]} near {error.energy * HARTREE2EV:.2f} eV"
                return ExcitedStates(None, 0, roots, f"{which} did not converge (residual {error.error:.1e})")
            states += sorted(found, key=lambda state: state.energy)[:count]
        missing = sum(inputs.job.excited_states.values()) - len(states)
        return ExcitedStates(tuple(sorted(states, key=lambda state: state.energy)), missing)


def _strengths(
    inputs: Inputs, search: "RootSearch", kind: str, parity: int, right: Roots, t: Array
) -> list[float | None]:
    """f = ⅔ ω Σ_x <0|x|k><k|x|0>"""
    from tccli.correlation.ground.one_body import OneBody

    if inputs.job.system is None:
        return [None] * len(right.values)
    mirrors, squares = inputs.system.mirrors, np.zeros(len(right.values))
    axes = [axis for axis in range(3) if (axis in mirrors) << axis == parity and kind != "triplets"]
    if axes:
        lefts, ground_left = search.left_vectors(parity, right), inputs.result(LeftAmplitudes).amplitudes
        assert ground_left is not None
        spaces = shared_spaces(inputs)
        for axis in axes:
            operator = OneBody(
                spaces, spaces.spin_orbital_matrix(position_operator(inputs, axis)), parity, t, ground_left
            )
            squares += operator.squared_moments(lefts, right.vectors)
    # Only their sum means anything for states that coincide, or for a complex pair.
    alike = np.abs(np.subtract.outer(right.values, right.values)) < 1e-6
    return (2 / 3 * right.values * (alike @ squares) / alike.sum(axis=1) + 0.0).tolist()


def _described(
    inputs: Inputs, kind: str, parity: int, right: Roots, strengths: list[float | None]
) -> list[ExcitedState]:
    from tccli.correlation.excited.character import leading_single, singles_share, spin_squared

    spaces, integrals, states = shared_spaces(inputs), inputs.job.integrals, []
    for energy, imaginary, vector, strength in zip(
        right.values, right.imaginary, right.vectors, strengths, strict=True
    ):
        multiplicity, spin = _MULTIPLICITIES.get(kind), None
        if multiplicity is None and (integrals is None or integrals.restricted):
            alpha, beta = correlated_orbitals(inputs)[0]
            overlap = integrals.overlap if integrals else inputs.system.overlap
            spin = spin_squared(spaces, parity, vector, alpha.left.T @ overlap @ beta.right)
            lowest = alpha.occupied - beta.occupied + 1
            multiplicity = min(range(lowest, lowest + 6, 2), key=lambda m, spin=spin: abs((m**2 - 1) / 4 - spin))  # type: ignore[misc]
        share, leading = singles_share(spaces, parity, vector), leading_single(spaces, parity, vector)
        states.append(ExcitedState(float(energy), multiplicity, strength, share, leading, float(imaginary), spin))
    return states
