"""The progress of a geometry, its scanned motions, and an absorption spectrum."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pyscf.data.nist import BOHR
from scipy.interpolate import CubicSpline

from tccli.base.errors import InputError
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.properties.excited_states import ExcitedStates
from tccli.cli.geometry import motion_name
from tccli.files.store.equilibrium import Equilibrium
from tccli.nuclei.gas.hindered import levels_of
from tccli.workflows.reactions.energies import KJ_MOL

_MOST_COLUMNS = 3
_HEADROOM, _LEAST_HEIGHT = 1.25, 5.0  # times the barrier, or so many kJ/mol
_WIDTH = 0.3  # eV: full width of each line at half its height


def geometry_progress(figure: Figure, state: Equilibrium) -> None:
    if not state.visits:
        raise InputError("there are no steps to draw", "If the run is unfinished, continue it with --restart.")
    steps, energies = range(1, len(state.visits) + 1), np.array([visit.energy for visit in state.visits])
    left, right = figure.subplots(1, 2)
    left.plot(steps, 1e3 * (energies - energies[-1]), marker="o")
    right.semilogy(steps, [max(visit.force, 1e-9) for visit in state.visits], marker="o")
    right.yaxis.set_major_formatter("{x:.0e}")
    right.yaxis.set_minor_formatter("")
    for axes, label in ((left, "Energy above the last (mEh)"), (right, "Largest force (Eh/bohr)")):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel="Step", ylabel=label)
    if not state.positions:
        figure.suptitle("Geometry: NOT CONVERGED")
    else:
        figure.suptitle("Geometry: a saddle point" if state.is_saddle else "Geometry")


def rotor_potentials(figure: Figure, state: Equilibrium) -> None:
    if not (state.motions and state.motions.scanned and state.gas):
        raise InputError("there are no scanned rotors to draw", "A functional scans those of a minimum that has any.")
    count = len(state.motions.scanned)
    columns = min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(7.2, 4.0 * columns), max(4.6, 3.2 * rows))
    for place, (motion, rotor) in enumerate(zip(state.motions.scanned, state.gas.rotors, strict=True), 1):
        axes, is_ring = figure.add_subplot(rows, columns, place), motion.kind == "pucker"
        values = KJ_MOL * np.array([*motion.potential, motion.potential[0]])
        x = np.linspace(motion.start, motion.start + motion.length, len(values)) * (BOHR if is_ring else 180 / np.pi)
        top = values.min() + _HEADROOM * max(KJ_MOL * motion.barrier, _LEAST_HEIGHT)
        fine = np.linspace(x[0], x[-1], 721)
        curve = CubicSpline(x, values)(fine)
        axes.plot(fine, curve, color="C0")
        for level in KJ_MOL * levels_of(rotor)[KJ_MOL * levels_of(rotor) < top]:
            axes.plot(fine, np.where(curve <= level, level, np.nan), color="C1", linewidth=0.5)
        axes.set(title=motion_name(state, motion), ylabel="Energy (kJ/mol)", ylim=(values.min() - top / 30, top))
        if is_ring:
            axes.set(xlabel="Change of the amplitude (Å)", xlim=(fine[curve < top].min(), fine[curve < top].max()))
        else:
            axes.set(xlabel="Turn from the structure (degrees)", xticks=range(-180, 181, 60))
    figure.suptitle("Scanned potentials, with their quantum levels")


def spectrum(figure: Figure, records: list[tuple[str, Record]]) -> None:
    found = [(caption, own.states) for caption, r in records if (own := r.results.usable(ExcitedStates)) and own.states]
    if not found:
        raise InputError("there are no converged excited states to draw", "Add `excited_states`, and use --restart.")
    every = [state.ev for _, states in found for state in states]
    axes, x = figure.subplots(), np.linspace(min(every) - 3 * _WIDTH, max(every) + 3 * _WIDTH, 1000)
    for index, (caption, states) in enumerate(found):
        energies, strengths = np.array([(state.ev, state.strength or 0.0) for state in states]).T
        colour, dark = f"C{index}", strengths < 1e-5
        axes.plot(
            x, strengths @ 0.5 ** ((2 * (x - energies[:, None]) / _WIDTH) ** 2), color=colour, label=caption or None
        )
        axes.vlines(energies, 0, strengths, color=colour, linewidth=1)
        axes.plot(
            energies[dark], 0 * energies[dark], "x", color=colour, clip_on=False, label=None if index else "dark states"
        )
    names = ", ".join(dict.fromkeys(record.name for _, record in records))
    axes.set(xlabel="Excitation energy (eV)", ylabel="Oscillator strength", ylim=(0, None))
    axes.set_title(f"{names}: EOM-CCSD, with lines {_WIDTH} eV wide")
    axes.legend(fontsize=9)
