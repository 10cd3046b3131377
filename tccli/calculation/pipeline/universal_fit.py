"""How the shipped universal table is made: its form, its training set, and the joint variance fit."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from tccli.calculation.pipeline.control import Monitor
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.deck.species import resolve_species
from tccli.electrons.correlator.tables import UniversalTable
from tccli.electrons.correlator.universal import POWERS
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.mean_field.term_counter_terms import term_counter_terms
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.optimise.joint_variance import SampledSystem, least_joint_variance, sample_system
from tccli.electrons.sampling.wavefunction import Slater
from tccli.system.elements import atomic_number
from tccli.system.library import Shells, named_shells


class Fit(NamedTuple):
    settings: dict[str, Any]
    samples: int  # of each species
    species: dict[str, Deck]  # ground states, at their equilibrium geometries in ångström


def _atoms(names: str) -> dict[str, Deck]:
    return {name: Deck(atom=name) for name in names.split()}


def _molecules(**geometries: str) -> dict[str, Deck]:
    return {name: Deck(molecule=geometry) for name, geometry in geometries.items()}


_LIGHT = _atoms("He Li Be C N O F Ne Mg Si Ar") | _molecules(
    H2="H 0 0 0; H 0 0 0.741",
    HF="F 0 0 0; H 0 0 0.917",
    N2="N 0 0 0; N 0 0 1.098",
    CO="C 0 0 0; O 0 0 1.128",
    H2O="O 0 0 0; H 0 0.757 0.586; H 0 -0.757 0.586",
    F2="F 0 0 0; F 0 0 1.412",
)
_WIDER = _atoms("B Al P S Cl Li+ Na+ C- O- F-") | _molecules(
    CH4="C 0 0 0; H 0.628 0.628 0.628; H -0.628 -0.628 0.628; H 0.628 -0.628 -0.628; H -0.628 0.628 -0.628",
    HCl="Cl 0 0 0; H 0 0 1.275",
    LiF="Li 0 0 0; F 0 0 1.564",
)
_SETTINGS = {
    "range": 2.5,
    "densities": [0.02, 0.15, 1.0, 7.0, 50.0],
    "core_densities": [0.03, 1.0],
    "steepness": 0.7,
    "model": 2,
}
FIT = Fit(_SETTINGS, 16_000, _LIGHT | _WIDER)
_WIDTH = 1.0  # Eh
_RIDGE = 2e-6  # for each system
_GRID_LEVEL = 1  # of the counter-terms
_COULOMB_BYTES = 1e9


def fit_universal(fit: Fit, seed: int, monitor: Monitor) -> tuple[UniversalTable, bool]:
    """The table, and whether the fit converged."""
    factors = range(1 + len(fit.settings["densities"]) + len(fit.settings["core_densities"]))
    terms = [(k, l, o) for o in POWERS[1:] for k in factors for l in range(k + 1)]
    blank = UniversalTable(fit.settings, dict.fromkeys(terms, 0.0))
    systems = [
        _sampled(deck, blank, fit.samples, seed, partial(monitor.progress, "Systems", done, len(fit.species)))
        for done, deck in enumerate(fit.species.values())
    ]

    def stepped(number: int, loss: float, length: float) -> None:
        monitor.row("Fit", {"step": number, "variance": loss, "length": length})

    start = np.array([1.0, *blank.coefficients.values()])  # the cusp comes first, and stays
    values, converged = least_joint_variance(systems, start, start == 0, _WIDTH, _RIDGE * len(systems), stepped)
    return UniversalTable(fit.settings, dict(zip(terms, values[1:].tolist(), strict=True))), converged


def _sampled(deck: Deck, table: UniversalTable, samples: int, seed: int, tick: Callable[[], None]) -> SampledSystem:
    plain = resolve_species(deck, DeckSource()).system
    basis: dict[str, Any] = {symbol: _cusp_basis(symbol, plain.charge < 0) for symbol in plain.elements}
    system = resolve_species(replace(deck, basis=basis), DeckSource()).system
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


def _cusp_basis(symbol: str, is_diffuse: bool) -> Shells:
    """cc-pVTZ's range, uncontracted and with s functions tight enough for the nuclear cusp.

    A missing cusp leaves a −Z/r tail in the local energy. No pair function can mend that, so to the fit it is noise.
    """
    charge, shells = atomic_number(symbol), named_shells("aug-cc-pVTZ" if is_diffuse else "cc-pVTZ", symbol)
    s, p, d = (sorted({row[0] for shell in shells if shell[0] == l for row in shell[1:]}) for l in range(3))

    def ladder(first: float, ratio: float, limit: float) -> list[float]:
        return [exponent for k in range(40) if (exponent := 0.7 * first * ratio**k) < limit * charge**2]

    exponents = ladder(s[0], 2.2, 3000), p if charge <= 2 else ladder(p[0], 2.4, 5), d
    return [[l, [exponent, 1.0]] for l, own in enumerate(exponents) for exponent in own]
