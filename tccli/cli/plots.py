"""Figures, drawn with no display."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.base.text import quoted, suggest
from tccli.calculation.pipeline.export import default_orbitals, saved_correlator, saved_orbitals
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import finished_record, point_record, read_equilibrium, read_run
from tccli.cli.property_plots import geometry_progress, rotor_potentials, spectrum
from tccli.cli.reaction_plot import reactions
from tccli.cli.tables import one_line
from tccli.electrons.sampling import cuts
from tccli.electrons.sampling.wavefunction import Slater
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.store.files import check_not_input, check_output, replacing
from tccli.files.store.hdf5 import MANY, ONE_STRUCTURE, kind_of
from tccli.files.store.scan_file import reading_scan
from tccli.workflows.scans.table import best_energy, best_method, error, label, setting_keys

MAX_CURVES = 20
_COLOURS = 10  # in Matplotlib's cycle. Later curves get another marker
_STYLE = {
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "font.size": 11,
}


@patiently
def draw(
    kind: str,
    path: Path,
    output: Path,
    force: bool,
    orbitals: str | None,
    radius: float | None,
    x_key: str | None,
    species: str | None,
) -> None:
    if (form := output.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise InputError("is not a figure's name", "End it in .png, .pdf or .svg.", file=str(output))
    if radius is not None and not 0 < radius < 100:
        raise InputError(f"{radius} is out of range", "Give a distance from 0 to 100 bohr.", key="--radius")
    check_not_input(output, path)
    check_output(output, force)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(7.2, 4.6), layout="constrained")
        try:
            if kind == "reaction" or (kind == "scan" and kind_of(path) == "reaction"):
                reactions(figure, path)
                _legend(figure, figure.axes[0])
            elif kind == "geometry" or (kind in ("scan", "convergence") and kind_of(path) in ONE_STRUCTURE):
                geometry_progress(figure, read_equilibrium(path, species)[0])
            elif kind == "rotors":
                rotor_potentials(figure, read_equilibrium(path, species)[0])
            elif kind == "spectrum":
                spectrum(figure, _records(path, species))
            elif kind == "scan":
                _scan(figure, path, x_key)
            elif kind == "convergence":
                _convergence(figure, _records(path, species))
            else:
                _cut(figure, kind, _records(path, species), orbitals, radius)
        except InputError as problem:
            problem.file = problem.file or str(path)
            raise
        with replacing(output) as stream:
            figure.savefig(stream, format=form, dpi=150)


def _caption(settings: dict[str, Any]) -> str:
    words = [
        f"{key.replace('parameters.coefficients.', 'c')} = {label(v)}" if not isinstance(v, str) else v
        for key, v in settings.items()
    ]
    return one_line(", ".join(words))[:70]


def _records(path: Path, species: str | None) -> list[tuple[str, Record]]:
    if kind_of(path) in ONE_STRUCTURE or species is not None:
        return [("", finished_record(path, species)[1])]
    if kind_of(path) not in MANY:
        return [("", read_run(path))]
    with reading_scan(path) as scan:
        plan = scan.plan
        if len(plan.own) > MAX_CURVES:
            raise InputError(f"{len(plan.own)} curves are over the limit of {MAX_CURVES}", "Use `tc plot scan`.")
        records = [(_caption(plan.settings[index]), point_record(scan, plan.keys[index])) for index in plan.own]
    if found := [(caption, record) for caption, record in records if record and record.finished]:
        return found
    raise InputError("no point has finished", "Continue the scan with --restart.")


def _cut(
    figure: Figure, kind: str, records: list[tuple[str, Record]], orbitals: str | None, radius: float | None
) -> None:
    orbitals = orbitals or min(default_orbitals(record) for _, record in records)
    curves: list[tuple[str, cuts.Wavefunction, dict[str, Any]]] = []
    references: dict[str, list[tuple[str, cuts.Wavefunction, dict[str, Any]]]] = {}
    for caption, record in records:
        system = record.system
        if system is None or not system.is_atom or system.electrons_by_spin != (1, 1):
            raise InputError(
                f"the {kind} cut needs a two-electron singlet atom or ion, not {record.name}", "Try He or Li+."
            )
        function = cuts.correlated(Slater(system, saved_orbitals(record, orbitals)), saved_correlator(record))
        curves.append((caption or "transcorrelated", function, {}))
        if system.name not in references:
            plain = cuts.correlated(Slater(system, saved_orbitals(record, "hf")), None)
            references[system.name] = [(f"Hartree–Fock, {system.name}", plain, {"color": "0.5", "linestyle": ":"})]
            if system.name in cuts.HYLLERAAS:
                style: dict[str, Any] = {"color": "black", "linestyle": "--"}
                references[system.name].append((f"Hylleraas, {system.name}", cuts.hylleraas(system.name), style))
    radius = radius or cuts.mean_radius(next(iter(references.values()))[0][1])

    axes = figure.subplots()
    if kind == "angular":
        x = np.linspace(-np.pi, np.pi, 401)
        axes.set_xlabel("Angle between the electrons, θ (rad)")
        place = f"both electrons {radius:.2f} bohr from the nucleus"
    else:
        x = np.linspace(-2.5 * radius, 2.5 * radius, 501)
        axes.set_xlabel("Position of the other electron on the line (bohr)")
        axes.axvline(radius, color="0.7", linewidth=0.8)
        place = f"one electron fixed at {radius:.2f} bohr"
    cut = cuts.angular_cut if kind == "angular" else cuts.radial_cut
    for name, function, style in curves + [curve for group in references.values() for curve in group]:
        axes.plot(x, cut(function, radius, x), label=name, **style)
    axes.set_ylabel("Normalised Ψ (bohr⁻³)")
    determinant = "relaxed" if orbitals == "tc" else "Hartree–Fock"
    axes.set_title(f"{', '.join(references)}: {place}\nexp(τ) times the {determinant} determinant")
    _legend(figure, axes)


def _legend(figure: Figure, axes: Any) -> None:
    lines = [line for line in axes.lines if not line.get_label().startswith("_child")]
    figure.legend(lines, [line.get_label() for line in lines], loc="outside right center", fontsize=9)


def _convergence(figure: Figure, records: list[tuple[str, Record]]) -> None:
    panels: dict[tuple[str, str], list[tuple[str, list[float]]]] = {}
    for caption, record in records:
        for curve in filter(None, (result.convergence for result in record.in_order)):
            panels.setdefault((curve.x_label, curve.y_label), []).append((caption, curve.values))
    if not panels:
        raise InputError("there are no iterations to draw", "If the run is unfinished, continue it with --restart.")
    legend_width = 2 if len(records) > 1 else 0
    figure.set_figwidth(max(7.2, 3.6 * len(panels) + legend_width))
    figure.suptitle("Convergence: " + ", ".join(dict.fromkeys(record.name for _, record in records)))
    for axes, ((x_label, y_label), curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for caption, values in curves:
            axes.semilogy(range(1, len(values) + 1), np.maximum(values, 1e-16), marker="o", markersize=4, label=caption)
        axes.yaxis.set_major_formatter("{x:.0e}")
        axes.yaxis.set_minor_formatter("")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel=x_label, ylabel=y_label)
    if len(records) > 1:
        _legend(figure, figure.axes[0])


def _scan(figure: Figure, path: Path, x_key: str | None) -> None:
    with reading_scan(path) as scan:
        plan, results = scan.plan, [result for result in scan.results() if result["converged"]]
        sample = next((record for key in plan.keys if (record := point_record(scan, key))), None)
    if not results or sample is None or not (keys := setting_keys(results)):
        raise InputError("there are no converged points to draw", "Continue the scan with --restart.")
    numeric = [key for key in keys if all(isinstance(result["settings"].get(key), int | float) for result in results)]
    x_key = x_key or max(
        numeric or keys, key=lambda key: len({label(result["settings"].get(key)) for result in results})
    )
    if x_key not in keys:
        raise InputError(f"{quoted(x_key)} is not scanned", suggest(x_key, keys), key="--x")
    x_label, places = _abscissae(x_key, [result["settings"].get(x_key) for result in results], x_key in numeric, sample)
    # Total energies of different species are too far apart to compare.
    as_errors = len({result["system"] for result in results}) > 1 and all("exact" in result for result in results)

    series: dict[str, list[tuple[Any, float | None]]] = {}
    for result, place in zip(results, places, strict=True):
        caption = _caption({key: value for key, value in result["settings"].items() if key != x_key})
        series.setdefault(caption, []).append((place, error(result) if as_errors else best_energy(result)))
    if len(series) > MAX_CURVES:
        raise InputError(f"{len(series)} curves are over the limit of {MAX_CURVES}", "Choose another key with --x.")
    axes = figure.subplots()
    methods = " or ".join(dict.fromkeys(str(best_method(result)) for result in results))
    for index, (caption, points) in enumerate(series.items()):
        ordered = points if isinstance(points[0][0], str) else sorted(points)
        axes.plot(
            *zip(*ordered, strict=True), marker="o" if index < _COLOURS else "s", markersize=4, label=caption or methods
        )
    exact = {0.0} if as_errors else {result.get("exact") for result in results}
    if len(exact) == 1 and (level := exact.pop()) is not None:
        axes.axhline(level, color="black", linestyle="--", linewidth=1, label="exact")
    if isinstance(places[0], str) and sum(map(len, set(places))) > 50:
        axes.tick_params(axis="x", labelrotation=60)
    y_label = f"Error of the {methods} energy (mEh)" if as_errors else f"Energy, {methods} (Eh)"
    axes.set(
        xlabel=x_label,
        ylabel=y_label,
        title=one_line(plan.title) or ", ".join(dict.fromkeys(r["system"] for r in results)),
    )
    _legend(figure, axes)


def _abscissae(key: str, values: list[Any], numeric: bool, sample: Record) -> tuple[str, list[Any]]:
    unit = {"angstrom": "Å", "bohr": "bohr"}.get(sample.deck.get("unit", ""), "")
    if numeric:
        name = key.replace("parameters.coefficients.", "Coefficient ")
        return (f"{key.partition('.')[2]} ({unit})" if key.startswith("variables.") else name), values
    if key == "molecule":
        try:
            pairs = [parse_pasted(str(value), {}).atoms for value in values]
            if all(len(atoms) == 2 and [a[0] for a in atoms] == [a[0] for a in pairs[0]] for atoms in pairs):
                return f"Bond length ({unit})", [math.dist(first[1], second[1]) for first, second in pairs]
        except InputError:  # files or variables: they are shown as they were written
            pass
    return key, [one_line(label(value))[:30] for value in values]
