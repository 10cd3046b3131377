"""The ideal gas of every command, in atomic units.

To rigid rotors and harmonic oscillators it adds the other conformers, the wide motions, spin–orbit levels and a floor
under the soft modes:

    Q = q_trans q_rot q_vib · Π_scanned q · C · Π_estimated f(W / 2kT) · Σ_levels g e^(−E/kT) · Σ_conformers w e^(−E/kT)

C is the sum over the combinations of the torsions' wells, over what it would be if their energies added up and their
other modes were alike.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyscf.data.elements import MASSES
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER
from scipy.special import i0e, i1e

from tccli.base.arrays import Array
from tccli.base.options import GeometryOptions
from tccli.files.store.equilibrium import Equilibrium, Gas, Thermochemistry, Vibrations
from tccli.nuclei.gas.hindered import hindered, separated, zero_point_of
from tccli.nuclei.gas.mirror_images import has_both_hands
from tccli.nuclei.gas.parts import (
    KELVIN,
    PASCAL,
    Contribution,
    moments_of_inertia,
    over_levels,
    rotation,
    translation,
    vibration,
)
from tccli.nuclei.gas.rotors import conformer_weight, rotors_of, torsions
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.system.degeneracy import Level
from tccli.system.isotopes import mass
from tccli.system.point_group import MADE_EXACT, PointGroup

# In cm⁻¹: Ribeiro, Marenich, Cramer and Truhlar, J. Phys. Chem. B 115, 14556 (2011).
FLOOR = 100.0
_FLOOR_BESIDE_SCANS = 30.0  # cm⁻¹. What they leave is nearly harmonic, such as the bending of a long chain
_SLOWEST_TORSION = 5.0  # cm⁻¹. A nearly free rotor's frequency drops out of the result
_TORSIONAL = 0.5  # share of a mode
_NEARLY_LINEAR = 100.0  # cm⁻¹, as the largest rotational constant. That of water is 27, and that of CH2 56
_STEP = 1e-3  # relative, in the temperature


class Heated(NamedTuple):
    gas: Gas
    vibrations: Vibrations
    warnings: list[str]  # of what the gas leaves out


def gas_of(
    state: Equilibrium,
    positions: Array,
    hessian: Array,
    levels: list[Level],
    scale: float,
    options: GeometryOptions,
    softening: float = math.inf,
) -> Heated:
    """`positions`, `hessian` and the modes are in the user's frame. An imaginary mode counts only if it is noise.

    Heat excites the fundamentals, which lie at ω (1 − ω / softening) in cm⁻¹.
    """
    centres, conformers, masses = state.centres, state.conformers, np.array(list(map(mass, state.centres)))
    frequencies, modes = normal_modes(positions, masses, hessian)
    is_real = frequencies > -NOISE
    real = np.abs(scale * frequencies[is_real]).clip(_SLOWEST_TORSION)
    motions, floor = state.motions, _FLOOR_BESIDE_SCANS if state.motions else FLOOR
    scanned = motions.scanned if motions else []
    rotors, quanta, left = separated(scanned, real / HARTREE2WAVENUMBER, modes[is_real] / np.sqrt(AMU2AU))
    axes = [set(each.atoms) for each in scanned]
    estimated = [rotor for rotor in rotors_of(centres, positions) if set(rotor.axis.ends) not in axes]
    barriers, shares = torsions(estimated, quanta, left)
    is_raised = (HARTREE2WAVENUMBER * quanta < floor) & (shares < _TORSIONAL)
    harmonic = quanta.sum() if rotors else scale * frequencies.clip(0).sum() / HARTREE2WAVENUMBER
    fundamentals = quanta * (1 - HARTREE2WAVENUMBER * quanta / softening)
    sigma = PointGroup.of([centre.element for centre in centres], positions, MADE_EXACT).symmetry_number(masses)
    weight = conformer_weight(centres, positions, has_both_hands(centres, positions, state.ends))
    counted = motions.families if motions else [(each.energy, each.weight) for each in conformers] or [(0.0, weight)]
    gas = Gas(
        # Tables are for the natural mixture of isotopes, without its entropy of mixing.
        masses=[mass(centre) if centre.mass else MASSES[centre.atomic_number] for centre in centres],
        positions=positions.tolist(),
        axes=positions.size - len(frequencies) - 3,
        symmetry_number=sigma,
        zero_point_energy=float(harmonic / 2 + sum(map(zero_point_of, rotors))),
        quanta=np.where(is_raised, floor / HARTREE2WAVENUMBER, fundamentals).tolist(),
        barriers=barriers.tolist(),
        electronic_levels=[(float(energy), float(states)) for energy, states in levels],
        conformers=[(energy, sigma * own) for energy, own in counted],
        rotors=rotors,
        combinations=motions.combinations if motions else [],
    )
    vibrations = Vibrations(
        masses=masses.tolist(),
        hessian=hessian.tolist(),
        frequencies=frequencies.tolist(),
        modes=(modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True)).tolist(),
        thermochemistry=thermochemistry(gas, options.temperature, options.pressure),
        scale=scale,
    )
    return Heated(
        gas, vibrations, list(_warnings(gas, int(np.count_nonzero(is_raised)), floor, bool(conformers or motions)))
    )


def _warnings(gas: Gas, raised: int, floor: float, has_conformers: bool) -> Iterator[str]:
    if gas.barriers:
        unseen = "" if has_conformers else " No other conformer is counted."
        yield (
            f"Internal rotors ({len(gas.barriers)}) have cosine barriers that are estimated from the Hessian, not"
            f" scanned. Each can put the entropy 2 J/(mol K) off, and the enthalpy 0.4 kJ/mol.{unseen}"
        )
    if raised:
        yield (
            f"Soft modes ({raised}) are raised to {floor:.0f} cm⁻¹. That leaves out their wide motion, which can add"
            " several J/(mol K) to the entropy for each."
        )
    least_moment = moments_of_inertia(np.array(gas.masses), np.array(gas.positions)).min()
    if gas.axes == 3 and 2 * least_moment * _NEARLY_LINEAR < HARTREE2WAVENUMBER:
        yield (
            "The structure is nearly linear, so its bend is far from harmonic. That can"
            " put the zero-point energy and the entropy off by a few kJ/mol and J/(mol K)."
        )


def thermochemistry(gas: Gas, temperature: float, pressure: float) -> Thermochemistry:
    parts = list(_parts(gas, KELVIN * temperature, PASCAL * pressure))
    enthalpy = gas.zero_point_energy + float(KELVIN * temperature * sum(part.enthalpy for part in parts))
    entropy = float(KELVIN * sum(part.entropy for part in parts))
    return Thermochemistry(
        temperature=temperature,
        pressure=pressure,
        symmetry_number=gas.symmetry_number,
        electronic_degeneracy=round(sum(states for _, states in gas.electronic_levels)),
        zero_point_energy=gas.zero_point_energy,
        enthalpy_correction=enthalpy,
        entropy=entropy,
        gibbs_correction=enthalpy - temperature * entropy,
    )


def heat_capacity(gas: Gas, temperature: float) -> float:
    """dH/dT in Eh/K"""
    above, below = (thermochemistry(gas, temperature * (1 + step), 1.0).enthalpy_correction for step in (_STEP, -_STEP))
    return (above - below) / (2 * _STEP * temperature)


def _parts(gas: Gas, kt: float, pressure: float) -> Iterator[Contribution]:
    masses, x = np.array(gas.masses), np.array(gas.quanta) / kt
    moments = moments_of_inertia(masses, np.array(gas.positions))
    yield translation(AMU2AU * masses.sum(), kt, pressure)
    yield rotation(moments, gas.axes, gas.symmetry_number, kt)
    if gas.axes == 2:  # a quantum rotor has B/3 less enthalpy, which is 0.24 kJ/mol for H2
        yield Contribution(-min(1 / (6 * moments.max() * kt), 1.0), 0.0)
    yield vibration(x)
    yield _hindrance(np.array(gas.barriers) / (2 * kt))
    yield from (hindered(rotor, kt) for rotor in gas.rotors)
    if gas.combinations:
        coupled = over_levels([(e.energy + e.enthalpy, e.weight * np.exp(e.entropy)) for e in gas.combinations], kt)
        added = over_levels([(each.added, each.weight) for each in gas.combinations], kt)
        yield Contribution(coupled.enthalpy - added.enthalpy, coupled.entropy - added.entropy)
    yield over_levels(gas.electronic_levels, kt)
    yield over_levels(gas.conformers, kt)


def _hindrance(y: Array) -> Contribution:
    """f = √(2π y) e^(−y) I0(y), a classical well of a cosine over its parabola: Pitzer and Gwinn (1942)."""
    enthalpy = np.sum(y * (1 - i1e(y) / i0e(y)) - 1 / 2)
    return Contribution(enthalpy, enthalpy + np.sum(np.log(np.sqrt(2 * np.pi * y) * i0e(y))))
