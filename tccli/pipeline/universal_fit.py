"""The recipe of the shipped universal table: its form, its training set, and the joint variance fit."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from tccli.correlator.tables import UniversalTable
from tccli.correlator.universal import POWERS
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.deck.species import resolve_species
from tccli.hamiltonian.coulomb.repulsion import Coulomb
from tccli.hamiltonian.mean_field.term_counter_terms import term_counter_terms
from tccli.hartree_fock.search import hartree_fock
from tccli.optimise.joint_variance import SampledSystem, least_joint_variance, sample_system
from tccli.pipeline.control import Monitor
from tccli.sampling.wavefunction import Slater
from tccli.system.elements import atomic_number
from tccli.system.library import Shells, named_shells

SETTINGS: dict[str, Any] = {
    "range": 3.5,
    "densities": [0.02, 0.15, 1.0, 7.0, 50.0],
    "core_densities": [0.03, 1.0],
    "steepness": 0.7,
}
SAMPLES = 24_000
# Ground states, at their equilibrium geometries in ångström.
TRAINING_SET = {atom: f"{atom} 0 0 0" for atom in ("He", "Li", "Be", "C", "N", "O", "F", "Ne", "Mg", "Si", "Ar")} | {
    "H2": "H 0 0 0; H 0 0 0.741",
    "HF": "F 0 0 0; H 0 0 0.917",
    "N2": "N 0 0 0; N 0 0 1.098",
    "CO": "C 0 0 0; O 0 0 1.128",
    "H2O": "O 0 0 0; H 0 0.757 0.586; H 0 -0.757 0.586",
    "F2": "F 0 0 0; F 0 0 1.412",
}

_WIDTH = 1.0  # Eh
_RIDGE = 2e-6  # for each system
_GRID_LEVEL = 1  # of the counter-terms
_COULOMB_BYTES = 1e9


def fit_universal(names: Iterable[str], samples: int, seed: int, monitor: Monitor) -> tuple[UniversalTable, bool]:
    """The table, and whether the fit converged."""
    factors = range(1 + len(SETTINGS["densities"]) + len(SETTINGS["core_densities"]))
    terms = [(k, l, o) for o in POWERS[1:] for k in factors for l in range(k + 1)]
    blank, names = UniversalTable(SETTINGS, dict.fromkeys(terms, 0.0)), list(names)
    systems = [
        _sampled(name, blank, samples, seed, partial(monitor.progress, "Systems", done, len(names)))
        for done, name in enumerate(names)
    ]

    def stepped(number: int, loss: float, length: float) -> None:
        monitor.row("Fit", {"step": number, "variance": loss, "length": length})

    start = np.array([1.0, *blank.coefficients.values()])  # the cusp comes first, and stays
    values, converged = least_joint_variance(systems, start, start == 0, _WIDTH, _RIDGE * len(systems), stepped)
    return UniversalTable(SETTINGS, dict(zip(terms, values[1:].tolist(), strict=True))), converged


def _sampled(name: str, table: UniversalTable, samples: int, seed: int, tick: Callable[[], None]) -> SampledSystem:
    geometry = TRAINING_SET[name]
    basis: dict[str, Any] = {
        symbol: _cusp_basis(symbol) for symbol in (atom.split()[0] for atom in geometry.split(";"))
    }
    system = resolve_species(Deck(molecule=geometry, basis=basis), DeckSource()).system
    determinant = hartree_fock(
        system, system.multiplicity == 1, Coulomb(system, _COULOMB_BYTES), tick, "off"
    ).determinant
    form = table.on(system).form
    weight = min(10 / system.electrons, 2)  # the variance grows with the electrons, and heavy systems must not rule
    return sample_system(
        Slater(system, determinant),
        form,
        term_counter_terms(form, determinant, _GRID_LEVEL),
        weight,
        samples,
        seed,
        tick,
    )


def _cusp_basis(symbol: str) -> Shells:
    """cc-pVTZ's range, uncontracted and with s functions tight enough for the nuclear cusp.

    A missing cusp leaves a −Z/r tail in the local energy. No pair function can mend that, so to the fit it is noise.
    """
    charge, shells = atomic_number(symbol), named_shells("cc-pVTZ", symbol)
    s, p, d = (sorted({row[0] for shell in shells if shell[0] == l for row in shell[1:]}) for l in range(3))

    def ladder(first: float, ratio: float, limit: float) -> list[float]:
        return [exponent for k in range(40) if (exponent := 0.7 * first * ratio**k) < limit * charge**2]

    exponents = ladder(s[0], 2.2, 3000), p if charge <= 2 else ladder(p[0], 2.4, 5), d
    return [[l, [exponent, 1.0]] for l, own in enumerate(exponents) for exponent in own]
