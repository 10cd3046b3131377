"""The tables of `tc reaction`, from the object that --json prints."""

from collections.abc import Callable, Iterator
from typing import Any

from tccli.base.text import Table
from tccli.calculation.steps.order import quantities
from tccli.calculation.steps.result import Role
from tccli.workflows.reactions.energies import KCAL_MOL, SHARES, UNITS, level_labels
from tccli.workflows.scans.table import Summary

_ENTHALPIES = ("enthalpy_0k", "enthalpy")


def _with_their_climbs(reactions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A row of a table for each."""
    return [each for r in reactions for each in (r, *(r[side] for side in ("forward", "reverse") if side in r))]


def _by_level(
    title: str, heading: str, rows: list[tuple[str, Summary, str]], shown: Callable[[float], str]
) -> Iterator[Table]:
    """Each row has a name, its energies, and the word for no total. Many corrections get a table of their own."""
    labels = {key: label for key, label in level_labels().items() if any(key in own for _, own, _ in rows)}
    labels.pop("total", None)
    corrections = [key for key in labels if key in quantities(Role.CORRECTION)]
    apart = corrections if len(corrections) > 1 else []
    levels = [key for key in labels if key not in apart]

    def cells(own: Summary, keys: list[str]) -> list[str]:
        return [shown(own[key]) if key in own else "" for key in keys]

    yield Table(
        title,
        [heading, *(labels[key] for key in levels), "total"],
        [[name, *cells(own, levels), shown(own["total"]) if "total" in own else word] for name, own, word in rows],
    )
    if apart:
        header = [heading, *(key.removesuffix("_correction").replace("_", " ") for key in apart)]
        yield Table("The corrections in those totals", header, [[name, *cells(own, apart)] for name, own, _ in rows])


def reaction_tables(summary: dict[str, Any]) -> list[Table]:
    species, reactions = summary["species"], _with_their_climbs(summary["reactions"])
    numbers: dict[str, Summary] = {
        name: own | own["energy"] if own["converged"] else {} for name, own in species.items()
    }
    by_species = [(name, numbers[name], own["status"]) for name, own in species.items()]
    by_reaction = [(r["equation"], r.get("levels", {}), "no energy") for r in reactions]
    by_unit = [
        [r["equation"], *(f"{r[key]:.{decimals}f}" if key in r else "" for key, (*_, decimals) in UNITS.items())]
        for r in reactions
    ]
    enthalpies = [
        [r["equation"], f"{r[name].get('temperature', 0):g}", *_cells(r[name])]
        for r in reactions
        for name in _ENTHALPIES
        if name in r
    ]
    units = [name for _, name, _ in UNITS.values()]
    tables = [
        *_by_level("Species, Eh", "species", by_species, lambda energy: f"{energy:.6f}"),
        *_by_level(
            "Reaction energies by level of theory, kcal/mol", "reaction", by_reaction, lambda e: f"{KCAL_MOL * e:.2f}"
        ),
        Table("Reaction energies, without zero-point energy", ["reaction", *units], by_unit),
    ]
    if superposed := [_by_treatment(r) for r in reactions if "superposition_error" in r]:
        header = ["reaction", "superposition error", *SHARES, "used above"]
        tables.append(Table("Reaction energies by counterpoise correction, kcal/mol", header, superposed))
    if enthalpies:
        tables.append(Table("Reaction enthalpies", ["reaction", "K", *units], enthalpies))
    if free := [r for r in reactions if "gibbs" in r]:
        rows = [
            [r["equation"], f"{r['gibbs']['temperature']:g}", f"{r['gibbs']['pressure']:g}", *_cells(r["gibbs"])]
            for r in free
        ]
        tables.append(Table("Reaction Gibbs energies", ["reaction", "K", "Pa", *units], rows))
    if climbs := [r for r in reactions if "rate_constant" in r and "forward" not in r]:
        header = ["reaction", "barrier, kJ/mol", "K", "rate constant", "unit", "Wigner's factor, not included"]
        tables.append(Table("Barriers and Eyring's rate constants", header, list(map(_rate_row, climbs))))
    return tables


def _cells(energy: dict[str, float]) -> list[str]:
    return [f"{energy[key]:.{decimals}f}" for key, (*_, decimals) in UNITS.items()]


def _rate_row(climb: dict[str, Any]) -> list[str]:
    numbers = f"{climb['barrier']['kj_mol']:.2f}", f"{climb['gibbs']['temperature']:g}", f"{climb['rate_constant']:.2e}"
    return [climb["equation"], *numbers, climb["rate_unit"], f"{climb['tunnelling']:.2f}"]


def _by_treatment(reaction: dict[str, Any]) -> list[str]:
    error, used = reaction["superposition_error"]["kcal_mol"], reaction["counterpoise"]
    energies = [reaction["kcal_mol"] + (SHARES[used] - share) * error for share in SHARES.values()]
    return [reaction["equation"], *(f"{value:.3f}" for value in (error, *energies)), used]


def flat_reactions(summary: dict[str, Any]) -> Table:
    """One row a reaction, with every number in full."""
    reactions = _with_their_climbs(summary["reactions"])
    levels = [key for key in level_labels() if key != "total" and any(key in r.get("levels", {}) for r in reactions)]
    extras = [name for name in (*_ENTHALPIES, "gibbs", "superposition_error") if any(name in r for r in reactions)]
    rates = [name for name in ("rate_constant", "rate_unit") if any(name in r for r in reactions)]
    rows = [
        [
            r["equation"],
            *(str(r.get(key, "")) for key in UNITS),
            *(str(r.get("levels", {}).get(key, "")) for key in levels),
            *(str(r.get(name, {}).get("hartree", "")) for name in extras),
            *(str(r.get(name, "")) for name in rates),
            r.get("error", ""),
        ]
        for r in reactions
    ]
    return Table("", ["equation", *UNITS, *levels, *extras, *rates, "failure"], rows)
