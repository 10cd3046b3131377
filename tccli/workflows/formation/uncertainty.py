"""The uncertainty of an enthalpy of formation, in kJ/mol and meant to hold 19 times in 20.

benchmarks/uncertainty.py measures the constants of the electronic part on W4-17.
"""

from collections.abc import Iterator
from math import hypot
from typing import NamedTuple

from tccli.base.errors import InputError
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.calculation.steps.corrections.relativity import SCALAR, SPIN_ORBIT
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.formation import AtomData, Formation
from tccli.nuclei.functionals.request import TOTAL
from tccli.system.identity import digest
from tccli.workflows.formation.isodesmic import COVERAGE, Isodesmic
from tccli.workflows.structure.approach import Approach

_LEAST, _BY_ATOM_UP_TO_NEON, _BY_LATER_ATOM, _OF_THE_TRIPLES = 1.3, 0.4, 2.4, 0.11
_HELIUM, _NEON = 2, 10
_MUCH_TRIPLES = 0.05  # of the atomisation energy: Karton, Daon and Martin, Chem. Phys. Lett. 510, 165 (2011)
_BY_POSITIVE_CHARGE, _BY_NEGATIVE_CHARGE = 6.0, 3.0  # from the errors of G21IP and G21EA
_OF_THE_ZERO_POINT, _OF_AN_UNSCALED_ZERO_POINT = 0.006, 0.03
_UNMEASURED_STRAIN = 4.0  # for each atom past helium
_OF_A_DOUBTED_ENERGY = 6.0  # the worst errors of W4-17, which are those of CN and HOOO
_BY_ROTOR = 0.4  # that is estimated
_BY_PERIOD = {10: 2.0, 18: 5.0, 36: 20.0, 54: 45.0}  # relativity that is left out, by a period's last atomic number
_OF_OTHER_COUPLED_CLUSTER, _OF_A_LOWER_METHOD = 0.2, 0.6  # of the atomisation energy: a rough guess
_WEAK_ATOMS = {"S": 2.0}  # compounds of these miss W4-17 by more than the atom's stated uncertainty
_OF_A_SPECIES = 0.3  # what its structure and its zero-point energy leave in a reaction that keeps its bonds
OF_THE_SPREAD = 0.9  # covers about 19 reactions in 20, in benchmarks/reaction_uncertainty.py
_OF_ANOTHER_METHOD_IN_A_REACTION = 0.1  # of its error from the atoms: a rough guess
UNCERTAIN_ATOMS = "The atoms' own enthalpies are uncertain"
_NOTABLE = 3.0  # the uncertainty from the atoms' data that gets a warning


class Signs(NamedTuple):
    state: Equilibrium
    atoms: list[tuple[int, AtomData]]
    electronic: dict[str, float]  # the terms of the ledger
    zero_point: float
    is_as_measured: bool
    approach: Approach
    truncation: float  # the estimated error of any fragments
    is_doubted: bool  # whether one determinant may be a poor start for its energy


class Uncertainty(NamedTuple):
    parts: dict[str, float]
    warnings: list[str]

    @property
    def total(self) -> float:
        return hypot(*self.parts.values())


def is_as_measured(source: DeckSource, job: Job) -> bool:
    """Whether the energy is that of a recipe's own CCSD(T), or a tighter one."""
    of_the_species = ("atom", "molecule", "smiles", "frame", "unit", "variables", "charge", "multiplicity")
    entries = {key: value for key, value in source.entries.items() if key in (*of_the_species, "geometry")}
    try:
        own = DeckSource(entries, source.file, source.folder).changed({"recipe": job.deck.recipe.name})
        plain = resolve_job(own, "run")
    except InputError:
        return False
    options, usual = job.deck.correlation, plain.deck.correlation
    is_as_fine = job.deck.grid.level >= plain.deck.grid.level and options.fno <= usual.fno
    return is_as_fine and _physics(job) == _physics(plain)


def _physics(job: Job) -> str:
    assert job.system is not None
    options = job.deck.correlation
    bases = [job.system.basis, job.system.geometry.pseudopotentials, job.reference_basis]
    return digest([*bases, job.settings["parameters"], options.method, options.frozen_core, options.embedding])


def electronic_uncertainty(atomic_numbers: list[int], triples: float) -> float:
    """Of a neutral molecule. The errors of like bonds add up, and those beyond CCSD(T) go with the triples."""
    by_size = sum(_BY_LATER_ATOM if z > _NEON else _BY_ATOM_UP_TO_NEON for z in atomic_numbers if z > _HELIUM)
    return hypot(_LEAST, by_size, _OF_THE_TRIPLES * triples)


def estimated_uncertainty(signs: Signs) -> Uncertainty:
    state, terms, approach = signs.state, signs.electronic, signs.approach
    numbers = [centre.atomic_number for centre in state.centres]
    heavy = [z for z in numbers if z > _HELIUM]
    strain = approach.measured.strain if approach.measured else _UNMEASURED_STRAIN
    assert state.gas is not None
    parts = {
        "atoms": hypot(*(n * max(each.uncertainty, _WEAK_ATOMS.get(each.element, 0.0)) for n, each in signs.atoms)),
        "energy": electronic_uncertainty(numbers, terms.get("ccsd_t", 0.0)) if len(numbers) > 1 else 0.0,
        "fragments": signs.truncation,
        "structure": strain * len(heavy) if approach.method != TOTAL else 0.0,
        "zero_point": signs.zero_point * (_OF_THE_ZERO_POINT if approach.scale else _OF_AN_UNSCALED_ZERO_POINT),
        "warnings": _OF_A_DOUBTED_ENERGY if signs.is_doubted else 0.0,
        "rotors": _BY_ROTOR * len(state.gas.barriers),
        "charge": abs(state.charge) * (_BY_POSITIVE_CHARGE if state.charge > 0 else _BY_NEGATIVE_CHARGE),
    }
    left_out = [next(size for last, size in _BY_PERIOD.items() if z <= last) for z in heavy]
    if SCALAR.key not in terms or SPIN_ORBIT.key not in terms:
        parts["relativity"] = sum(left_out)
    if not signs.is_as_measured:
        parts["method"] = (_OF_OTHER_COUPLED_CLUSTER if "ccsd" in terms else _OF_A_LOWER_METHOD) * abs(
            sum(terms.values())
        )
    return Uncertainty({name: size for name, size in parts.items() if size}, list(_warnings(signs, parts)))


def uncertainty_of_a_reaction(reaction: Isodesmic, counted: list[tuple[int, Formation]]) -> Uncertainty:
    """From those that the molecule and its references have from their atoms. The references count against it."""

    def each(part: str) -> list[float]:
        return [count * own.uncertainties.get(part, 0.0) for count, own in counted]

    triples = sum(count * own.terms_0k.get("ccsd_t", 0.0) for count, own in counted)
    parts = {
        "references": reaction.uncertainty_of_references,
        "energy": hypot(COVERAGE * OF_THE_SPREAD * reaction.spread, _OF_THE_TRIPLES * triples),
        "fragments": abs(sum(each("fragments"))),
        "structure": hypot(*(_OF_A_SPECIES * count for count, _ in counted)),
        "warnings": hypot(*each("warnings")),
        "rotors": hypot(*each("rotors")),
        "relativity": _OF_ANOTHER_METHOD_IN_A_REACTION * each("relativity")[0],
        "method": _OF_ANOTHER_METHOD_IN_A_REACTION * each("method")[0],
    }
    return Uncertainty({name: size for name, size in parts.items() if size}, [])


def _warnings(signs: Signs, parts: dict[str, float]) -> Iterator[str]:
    terms = signs.electronic
    if not signs.is_as_measured:
        yield (
            "The errors were measured only for a recipe's own method, basis and correlator. With these settings the"
            " uncertainty is a rough guess."
        )
    if SPIN_ORBIT.key not in terms:
        yield "Without `relativity: full`, the enthalpy lacks terms that experiment has."
    if signs.zero_point and not signs.approach.scale:
        yield f"No scale factor is known for {signs.state.method}, so the zero-point energy is harmonic, and too high."
    is_bound = len(signs.state.labels) > 1 and signs.state.charge <= 0 and sum(terms.values()) < 0
    if is_bound and (share := terms.get("ccsd_t", 0.0) / sum(terms.values())) > _MUCH_TRIPLES:
        yield (
            f"The triples give {share:.0%} of the atomisation energy, a sign of static correlation. Excitations beyond"
            " CCSD(T) may lower the enthalpy by several kJ/mol."
        )
    if parts["atoms"] > _NOTABLE:
        yield f"{UNCERTAIN_ATOMS} by {parts['atoms']:.0f} kJ/mol. `tc reaction` can avoid them."
