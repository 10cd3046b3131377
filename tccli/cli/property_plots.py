"""The progress of a geometry, and an absorption spectrum."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tccli.base.errors import InputError
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import read_equilibrium
from tccli.calculation.steps.properties.excited_states import ExcitedStates

_WIDTH = 0.3  # eV: full width of each line at half its height


def geometry_progress(figure: Figure, path: Path) -> None:
    state = read_equilibrium(path)[0]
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
