"""The step that `excited_states` adds."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from msgspec.structs import replace
from pyscf.data.nist import HARTREE2EV

from tccli.base.errors import InputError
from tccli.base.methods import CCSD, METHODS
from tccli.base.text import Table
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.correlation import LAMBDA_OVER_CCSD, SPIN_FREE, WITH_SPIN
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import ITERATIONS
from tccli.calculation.steps.contract import Inputs, Reporter, Step, Uses
from tccli.calculation.steps.correlation.amplitudes import AMPLITUDE_LIMITS
from tccli.calculation.steps.correlation.ccsd import GROUND_STATE
from tccli.calculation.steps.correlation.correlated_orbitals import correlated_orbitals, position_operator
from tccli.calculation.steps.correlation.left_amplitudes import LeftAmplitudes
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.result import Citation, Kinds, StepResult
from tccli.deck.demands import Unserved
from tccli.deck.job import Job
from tccli.deck.recipes import FULL, refusal
from tccli.deck.schema import Deck
from tccli.electrons.correlation.excited.davidson import Roots, subspace_size
from tccli.electrons.correlation.excited.guesses import most_guesses
from tccli.electrons.correlation.excited.states import ExcitedState, nearest_multiplicity
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import Tree

if TYPE_CHECKING:
    from tccli.electrons.correlation.excited.eom import Key, RootSearch

_MULTIPLICITIES = {"singlets": 1, "triplets": 3}
_ROOT_PARTS = ("values", "imaginary", "errors", "vectors", "complete")
_NANOMETRE_EV = 1239.84198  # hc
_LEAST_FOR_A_WAVELENGTH = 0.1  # eV
_COINCIDENT = 1e-6  # Eh
_VECTOR = 1.5  # a state's vector over spin orbitals, in dense arrays over oovv
_FOR_SPIN_SQUARED = 80  # such arrays, to find an open shell's <S²>
_SPIN_OVER_SPATIAL = 4  # the stacks of a closed shell's triplets, over those of its ground state


@dataclass(frozen=True, eq=False)
class ExcitedStates(StepResult):
    states: tuple[ExcitedState, ...] | None = None  # by rising energy, once all have converged
    missing: int = 0  # of those that were asked for, beyond what the basis has
    roots: Mapping["Key", Roots] = field(default_factory=dict)  # to go on from
    problem: str | None = None

    @property
    def ended(self) -> bool:
        return self.states is not None or self.problem is not None

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"{self.problem}, so no excited state is given. Raise correlation.max_iterations and use --restart, or"
            " ask for fewer states."
        )

    def reopened(self) -> Self:
        return type(self)(roots=self.roots)

    def tree(self) -> Tree:
        roots = {
            "-".join(map(str, key)): {part: getattr(each, part) for part in _ROOT_PARTS}
            for key, each in self.roots.items()
        }
        columns = {} if self.states is None else _columns(self.states)
        return {"excited_states": columns | {"missing": self.missing, "problem": self.problem, "roots": roots}}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if (own := tree.get("excited_states")) is None:
            return None
        roots = {}
        for name, each in own.get("roots", {}).items():
            kind, parity, side = name.split("-")
            roots[kind, int(parity), side] = Roots(*(each[part] for part in _ROOT_PARTS))
        states = tuple(_read_state(own, row) for row in range(len(own["energy"]))) if "energy" in own else None
        return cls(states, own["missing"], roots, own.get("problem"))

    @property
    def entries(self) -> dict[str, Any]:
        listed = [
            {"ev": s.ev, "multiplicity": s.multiplicity, "strength": s.strength, "singles": s.singles}
            | ({"imaginary_ev": s.imaginary * HARTREE2EV} if s.is_complex else {})
            for s in self.states or ()
        ]
        return {"excitations": listed} if self.usable else {}

    @property
    def tables(self) -> tuple[Table, ...]:
        rows = [
            [
                str(number),
                f"{s.ev:z.4f}",
                f"{_NANOMETRE_EV / s.ev:.1f}" if s.ev > _LEAST_FOR_A_WAVELENGTH else "",
                str(s.multiplicity or ""),
                "" if s.strength is None else f"{s.strength:z.4f}",
                f"{100 * s.singles:.0f}",
                s.leading,
            ]
            for number, s in enumerate(self.states or (), 1)
        ]
        header = ["state", "eV", "nm", "multiplicity", "strength", "singles, %", "largest"]
        return (Table("Excited states, EOM-CCSD", header, rows),) if rows else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        numbered = enumerate(self.states or (), 1)
        found = [f"Excited state {n}, at {s.ev:.3f} eV, {doubt}." for n, s in numbered for doubt in s.doubts]
        if self.missing:
            found.append(f"The basis has {self.missing} fewer excited states than were asked for.")
        return tuple(found)

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return (("EOM-CCSD", "Stanton and Bartlett, J. Chem. Phys. 98, 7029 (1993)"),)


def _columns(states: tuple[ExcitedState, ...]) -> Tree:
    numbers = ("energy", "strength", "singles", "imaginary", "spin_squared")  # in which None becomes NaN
    return {name: np.array([getattr(state, name) for state in states], float) for name in numbers} | {
        "multiplicity": np.array([state.multiplicity or 0 for state in states], int),
        "leading": [state.leading for state in states],
    }


def _read_state(columns: Tree, row: int) -> ExcitedState:
    def if_any(name: str) -> float | None:
        return None if math.isnan(value := float(columns[name][row])) else value

    return ExcitedState(
        energy=float(columns["energy"][row]),
        multiplicity=int(columns["multiplicity"][row]) or None,
        strength=if_any("strength"),
        singles=float(columns["singles"][row]),
        leading=columns["leading"][row],
        imaginary=float(columns["imaginary"][row]),
        spin_squared=if_any("spin_squared"),
    )


def _counts(deck: Deck) -> dict[str, int]:
    """How many states of each kind."""
    return deck.excited_states.counts if deck.excited_states else {}


class ExcitedStateStep(Step[ExcitedStates]):
    gives, title = ExcitedStates, "excited states"
    keys, limits = ("excited_states",), AMPLITUDE_LIMITS
    optional_key = "excited_states"

    def with_defaults(self, deck: Deck) -> Deck:
        if not _counts(deck):
            return replace(deck, excited_states=None)
        if METHODS[deck.correlation.method].correlated:
            return deck
        return replace(deck, correlation=replace(deck.correlation, method=CCSD.name))

    def wanted(self, job: Job) -> bool:
        return bool(_counts(job.deck))

    def needs(self, job: Job) -> Kinds:
        has_strengths = job.system is not None and set(_counts(job.deck)) != {"triplets"}
        return (LeftAmplitudes,) if has_strengths else ()

    def uses(self, job: Job) -> Uses:
        return INTEGRALS, GROUND_STATE

    def check(self, job: Job) -> None:
        if job.deck.recipe.name != FULL:
            raise refusal(job.deck, Unserved("excited_states", "excited states"))
        if job.has_active_space:
            cause = "an active space is chosen for the ground state's energy, and spoils excited states"
            key = "correlation.fno" if job.deck.correlation.fno else "correlation.embedding"
            raise InputError(cause, "Remove it.", key=key)
        if not job.method.coupled_cluster:
            raise InputError("excited states are built on CCSD", "Use ccsd or ccsd(t).", key="correlation.method")
        kinds = set(_counts(job.deck))
        if job.restricted and "states" in kinds:
            raise InputError(
                "this is for open shells", "Ask for `singlets` and `triplets`.", key="excited_states.states"
            )
        if not job.restricted and (pure := sorted(kinds - {"states"})):
            cause = "an unrestricted determinant's excited states cannot be sought by their spin"
            raise InputError(cause, "Ask for `states`.", key=f"excited_states.{pure[0]}")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        solver, even = costs.correlation, costs.orbitals.even
        for kind, count in _counts(costs.job.deck).items():
            formulation, guesses = SPIN_FREE if kind == "singlets" else WITH_SPIN, most_guesses(count)
            vectors = 2 * subspace_size(guesses) + 4 * guesses  # the subspace and its image, the roots and residuals
            doubles = even * (formulation.jacobian_doubles + _VECTOR * vectors) + _VECTOR * guesses
            products = solver.stacks + solver.read_back
            if kind == "triplets":
                products *= _SPIN_OVER_SPATIAL
            if kind == "states":
                doubles += _FOR_SPIN_SQUARED
            needed = solver.integrals + solver.doubles * doubles + products + 2 * solver.block
            yield costs.after_grid(needed, solver.half_transformed + solver.matrices(formulation))

    def operations(self, costs: Costs) -> float:
        """A state has a right and a left solution, or as a triplet twice their work. Spare roots add one more state."""
        solutions = 2 + sum(count * (4 if kind == "triplets" else 2) for kind, count in _counts(costs.job.deck).items())
        return solutions * 2 * ITERATIONS * costs.correlation.iteration(LAMBDA_OVER_CCSD)

    def within_limits(self, result: ExcitedStates, job: Job) -> bool:
        return result.usable

    def run(self, inputs: Inputs, partial: ExcitedStates | None, report: Reporter[ExcitedStates]) -> ExcitedStates:
        from tccli.electrons.correlation.excited.eom import RootNotConverged, RootSearch

        t, options = inputs.shared(GROUND_STATE).amplitudes, inputs.job.deck.correlation
        roots, iterations = dict(partial.roots if partial else {}), Counter[object]()

        def iterated(key: "Key", found: Roots, error: float) -> None:
            roots[key], iterations[key] = found, iterations[key] + 1
            if len(found.values):
                cells = {"iteration": iterations[key], "energy": float(found.values[0]), "residual": error}
                report.row("EOM-CCSD: {} of parity {}, {} vectors".format(*key), cells)
            report.keep(ExcitedStates(roots=dict(roots)))

        states: list[ExcitedState] = []
        counts, limits = _counts(inputs.job.deck), (options.tolerance, options.max_iterations)
        for kind, count in counts.items():
            search = RootSearch(inputs.shared(INTEGRALS), t, kind, count, limits, roots, iterated, inputs.tick)
            found: list[ExcitedState] = []
            try:
                for parity, right in search.right_states().items():
                    found += _described(inputs, kind, parity, right, _strengths(inputs, search, kind, parity, right))
            except RootNotConverged as error:
                which = f"The {error.key[2]} vector of the excited {kind[:-1]} near {error.energy * HARTREE2EV:.2f} eV"
                return ExcitedStates(None, 0, roots, f"{which} did not converge (residual {error.error:.1e})")
            states += sorted(found, key=lambda state: state.energy)[:count]
        return ExcitedStates(tuple(sorted(states, key=lambda state: state.energy)), sum(counts.values()) - len(states))


def _strengths(inputs: Inputs, search: "RootSearch", kind: str, parity: int, right: Roots) -> list[float | None]:
    """f = ⅔ ω Σ_x <0|x|k><k|x|0>"""
    from tccli.electrons.correlation.ground.one_body import OneBody

    if inputs.job.system is None:
        return [None for _ in right.values]
    labels = inputs.route.labels_of_axes
    axes = [] if kind == "triplets" else [axis for axis, label in enumerate(labels) if label == parity]
    squares = np.zeros(len(right.values))
    if axes:
        lefts, ground_left = search.left_vectors(parity, right), inputs.result(LeftAmplitudes).amplitudes
        assert ground_left is not None
        spaces, t = inputs.shared(INTEGRALS), inputs.shared(GROUND_STATE).amplitudes
        for axis in axes:
            matrix = spaces.spin_orbital_matrix(position_operator(inputs, axis))
            squares += OneBody(spaces, matrix, parity, t, ground_left).squared_moments(lefts, right.vectors)
    # Only their sum means anything for states that coincide, or for a complex pair.
    alike = np.abs(np.subtract.outer(right.values, right.values)) < _COINCIDENT
    return (2 / 3 * right.values * (alike @ squares) / alike.sum(axis=1) + 0.0).tolist()


def _described(
    inputs: Inputs, kind: str, parity: int, right: Roots, strengths: list[float | None]
) -> Iterator[ExcitedState]:
    from tccli.electrons.correlation.excited.character import leading_single, singles_share, spin_squared

    spaces, integrals = inputs.shared(INTEGRALS), inputs.job.integrals
    for energy, imaginary, vector, strength in zip(
        right.values, right.imaginary, right.vectors, strengths, strict=True
    ):
        multiplicity, spin = _MULTIPLICITIES.get(kind), None
        if multiplicity is None and (integrals is None or integrals.restricted):
            alpha, beta = correlated_orbitals(inputs)[0]
            overlap = integrals.overlap if integrals else inputs.system.overlap
            spin = spin_squared(spaces, parity, vector, alpha.left.T @ overlap @ beta.right)
            multiplicity = nearest_multiplicity(spin, alpha.occupied - beta.occupied + 1)
        share, leading = singles_share(spaces, parity, vector), leading_single(spaces, parity, vector)
        yield ExcitedState(float(energy), multiplicity, strength, share, leading, float(imaginary), spin)
