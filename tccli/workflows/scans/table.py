"""The results of a scan as tables."""

import json
from typing import Any

from tccli.base.text import Table
from tccli.calculation.steps.order import quantities
from tccli.calculation.steps.result import UNDER_ENERGY, Role

Summary = dict[str, Any]  # a point's summary, with its settings

_MOST_COLUMNS = 8
_START_KEYS = ("parameters.from", "parameters.coefficients", "optimiser.seed")


def label(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting_keys(results: list[Summary]) -> list[str]:
    return list(dict.fromkeys(key for result in results for key in result["settings"]))


def best_method(result: Summary) -> str | None:
    """The last energy of the chain from the SCF to triples, if the point converged."""
    if not result["converged"]:
        return None
    return next(name for name in reversed(quantities(Role.LEVEL)) if name in result["energy"])


def best_energy(result: Summary) -> float | None:
    """`total`, which the summaries in a file of format 1 lack."""
    method = best_method(result)
    return result["energy"][method] + sum(result[key] for key in _corrections([result])) if method else None


def _corrections(results: list[Summary]) -> dict[str, str]:
    """The labels of those that any of the points has, by key."""
    every = quantities(Role.CORRECTION)
    return {key: each.label for key, each in every.items() if any(key in result for result in results)}


def error(result: Summary) -> float | None:
    """mEh from the exact energy."""
    energy = best_energy(result)
    return 1e3 * (energy - result["exact"]) if energy is not None and "exact" in result else None


def _energy_cell(result: Summary) -> str:
    energy = best_energy(result)
    return result["status"] if energy is None else f"{energy:.6f}"


def _error_cell(result: Summary) -> str:
    return "" if error(result) is None else f"{error(result):+.2f}"


def describe(result: Summary) -> str:
    """One line for a log."""
    settings = ", ".join(f"{key} = {label(value)}" for key, value in result["settings"].items())
    return f"{settings}: {_energy_cell(result)}" + (f" ({result['error']})" if "error" in result else "")


def scan_tables(results: list[Summary], task: str) -> list[Table]:
    methods = " or ".join(dict.fromkeys(filter(None, map(best_method, results)))) or "tc"
    if corrections := _corrections(results):
        methods += f", with the {' and the '.join(corrections.values())}"
    title, keys = f"Energy ({methods}), Eh", setting_keys(results)
    with_errors = any(error(result) is not None for result in results)
    if (column := _pivot_key(results, keys)) is None:
        tables = [_listing(title, results, keys, with_errors)]
    else:
        tables = [_pivot(title, results, keys, column, _energy_cell)]
        if with_errors:
            tables.append(_pivot("Error against the exact energy, mEh", results, keys, column, _error_cell))
        if any("vmc" in result["energy"] for result in results):
            tables.append(_pivot("VMC energy, Eh", results, keys, column, _vmc_cell))
    return tables + (_spread(results, keys) if task == "som" else [])


def _vmc_cell(result: Summary) -> str:
    energy = result["energy"]
    return f"{energy['vmc']:.5f} +/- {energy['vmc_error']:.5f}" if "vmc" in energy else ""


def _cells(result: Summary, keys: list[str]) -> tuple[str, ...]:
    return tuple(label(result["settings"].get(key)) for key in keys)


def _listing(title: str, results: list[Summary], keys: list[str], with_errors: bool) -> Table:
    columns = {"energy": _energy_cell} | ({"error, mEh": _error_cell} if with_errors else {})
    if any("vmc" in result["energy"] for result in results):
        columns["vmc"] = _vmc_cell
    rows = [[*_cells(result, keys), *(cell(result) for cell in columns.values())] for result in results]
    return Table(title, [*keys, *columns], rows)


def _pivot_key(results: list[Summary], keys: list[str]) -> str | None:
    """The key to spread over columns: the basis if it can be, as papers do. Most cells must be filled."""
    if len(keys) < 2 or len({_cells(result, keys) for result in results}) < len(results):
        return None
    for key in sorted(keys[:0:-1], key=lambda key: key != "basis"):
        columns = {_cells(result, [key]) for result in results}
        rows = {_cells(result, [other for other in keys if other != key]) for result in results}
        if 1 < len(columns) <= _MOST_COLUMNS and len(results) > 0.6 * len(rows) * len(columns):
            return key
    return None


def _pivot(title: str, results: list[Summary], keys: list[str], column: str, cell: Any) -> Table:
    others = [key for key in keys if key != column]
    heads = list(dict.fromkeys(label(result["settings"].get(column)) for result in results))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for result in results:
        rows.setdefault(_cells(result, others), {})[label(result["settings"].get(column))] = cell(result)
    body = [[*names, *(cells.get(head, "") for head in heads)] for names, cells in rows.items()]
    return Table(f"{title}, by {column}", [*others, *heads], body)


def _spread(results: list[Summary], keys: list[str]) -> list[Table]:
    """For points that differ only in where the optimiser starts."""

    def is_start(key: str) -> bool:
        sections = all(isinstance(result["settings"].get(key, {}), dict) for result in results)
        return key.startswith(_START_KEYS) or (key == "parameters" and sections)

    others = [key for key in keys if not is_start(key)]
    groups: dict[tuple[str, ...], list[Summary]] = {}
    for result in results:
        groups.setdefault(_cells(result, others), []).append(result)
    rows = []
    for names, members in groups.items():
        roots = [energy for energy in map(best_energy, members) if energy is not None]
        if len(members) > 1 and roots:
            low, high = min(roots), max(roots)
            rows.append(
                [*names, f"{len(roots)} of {len(members)}", f"{low:.6f}", f"{high:.6f}", f"{1e3 * (high - low):.2f}"]
            )
    header = [*others, "roots", "lowest, Eh", "highest, Eh", "spread, mEh"]
    return [Table("Spread of the roots over the starts", header, rows)] if rows else []


def flat_table(results: list[Summary]) -> Table:
    """One row a point, with every energy in full."""
    keys = setting_keys(results)
    energies = [name for name in quantities(*UNDER_ENERGY) if any(name in result["energy"] for result in results)]
    extras = ["som", "spin_squared", "exact"]
    corrections = _corrections(results)
    last = [*corrections, "total"] if corrections else []
    rows = [
        [
            *_cells(result, keys),
            result["status"],
            *(label(result["energy"].get(name)) for name in energies),
            *(label(result.get(name)) for name in extras),
            label(error(result)),
            result.get("error", ""),
            *(label(result.get(name)) for name in last),
        ]
        for result in results
    ]
    return Table("", [*keys, "status", *energies, *extras, "error_mEh", "failure", *last], rows)
