"""The tables and the plot of `sets.py`."""

import numpy as np
from measure import table

from tccli.workflows.reactions.energies import SHARES

VALENCE, SUPERPOSITION, FOCAL_POINT = "valence", "superposition error", "focal point"
RECOMMENDED = "none"
SECOND_ROW = {"Al", "Si", "P", "S", "Cl"}


def errors(rows, energies, method=VALENCE, treatment=RECOMMENDED):
    """NaN for a row that has no energy. The treatment counts only where the superposition error is known."""
    values = np.array([energies.get((row.set_name, row.name, method), np.nan) - row.best for row in rows])
    if method != VALENCE:
        return values
    superposition = np.array([energies.get((row.set_name, row.name, SUPERPOSITION), 0.0) for row in rows])
    return values - SHARES[treatment] * superposition


def _mean_size(values):
    return f"{np.abs(values).mean():.2f}" if len(values) else ""


def _summary(label, rows, energies):
    ours, peer = errors(rows, energies), errors(rows, energies, FOCAL_POINT)
    done, aside = ~np.isnan(ours), np.array([row.is_set_aside for row in rows], bool)
    if not done.any():
        return [label, 0]
    worst, both = np.nanargmax(np.abs(ours)), done & ~np.isnan(peer)
    cells = [label, done.sum(), _mean_size(ours[done]), f"{ours[worst]:+.2f} ({rows[worst].name})"]
    cells += [_mean_size(ours[done & ~aside]), _mean_size(ours[done & aside])]
    return [*cells, both.sum() or "", _mean_size(ours[both]), _mean_size(peer[both])]


def print_summary(sets, energies):
    cells = []
    for name, rows in sets.items():
        cells.append(_summary(name, rows, energies))
        if name == "W4-17":
            cells.append(_summary("Those with Al to Cl", [row for row in rows if row.elements & SECOND_ROW], energies))
    table(["Set", "Rows", "Mean size", "Worst", "Open rows", "Set aside", "Shared rows", "tc", "Focal point"], cells)
    cells = []
    for name, rows in sets.items():
        if rows := [row for row in rows if (row.set_name, row.name, SUPERPOSITION) in energies]:
            sizes = (np.abs(errors(rows, energies, treatment=treatment)) for treatment in SHARES)
            cells.append([name, *(f"{each.mean():.3f} ({each.max():.3f})" for each in sizes)])
    if cells:
        table(["Mean size (worst)", *SHARES], cells)


def print_rows(sets, energies):
    rows = [row for own in sets.values() for row in own]
    columns = zip(rows, errors(rows, energies), errors(rows, energies, FOCAL_POINT), strict=True)
    cells = [
        [row.name, "yes" if row.is_set_aside else "", *("" if np.isnan(each) else f"{each:+.2f}" for each in values)]
        for row, *values in columns
    ]
    table(["Row", "Set aside", "tc", "Focal point"], cells)


def plot_errors(sets, energies, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes, scatter = figure.subplots(), np.random.default_rng(1)
    axes.axhspan(-1, 1, color="0.92")
    axes.axhline(0, color="0.5", linewidth=0.8)
    for place, rows in enumerate(sets.values()):
        ours, aside = errors(rows, energies), np.array([row.is_set_aside for row in rows], bool)
        series = (
            ("tc, open rows", -0.15, ours[~aside], {"marker": "o", "color": "C0", "fillstyle": "none"}),
            ("tc, set aside", -0.15, ours[aside], {"marker": "o", "color": "C0"}),
            ("Focal point", 0.2, errors(rows, energies, FOCAL_POINT), {"marker": "s", "color": "C1"}),
        )
        for label, shift, values, style in series:
            at = place + shift + scatter.uniform(-0.12, 0.12, len(values))
            axes.plot(at, values, linestyle="", markersize=4, label=None if place else label, **style)
    axes.set_xticks(range(len(sets)), list(sets))
    axes.set_ylabel("Error (kcal/mol)")
    figure.legend(loc="outside upper center", ncols=3, fontsize=9)
    figure.savefig(path, dpi=110)
