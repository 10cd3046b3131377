"""The experimental data of the atoms. docs/thermochemistry.md lists their sources."""

from math import sqrt

from tccli.base.errors import InputError
from tccli.data import table
from tccli.files.store.formation import AtomData
from tccli.system.geometry import Centre
from tccli.system.isotopes import mass, nuclide

_ZERO_POINT_OF_H2 = 26.07  # kJ/mol, from W4-17


def atom_data(symbol: str) -> AtomData:
    rows = {row["element"]: row for row in table("atoms")}
    if symbol not in rows:
        cause = f"tc has no enthalpy of formation for the atom {symbol}"
        raise InputError(cause, f"It has those of {', '.join(rows)}. `tc reaction` needs none.")
    row = rows[symbol]
    return AtomData(
        element=symbol,
        enthalpy_0k=float(row["enthalpy_0k"]),
        uncertainty=float(row["uncertainty"]),
        source=row["source"],
        reference_state=row["reference_state"],
        reference_heat=float(row["reference_heat"]),
    )


def heavy_hydrogen_shift(centre: Centre) -> float:
    """In kJ/mol. D and T are formed from D2 and T2, which have less zero-point energy than H2."""
    if nuclide(centre) not in ("D", "T"):
        return 0.0
    return _ZERO_POINT_OF_H2 * (1 - sqrt(mass(Centre("H")) / mass(centre))) / 2
