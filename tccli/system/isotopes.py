"""Isotopes: their masses in daltons, and their names. A centre with no mass is the commonest isotope."""

import re
from dataclasses import replace

from pyscf.data.elements import COMMON_ISOTOPE_MASSES, MASSES

from tccli.base.errors import InputError
from tccli.base.text import number
from tccli.system.elements import HEAVY_HYDROGENS, element, split_ion
from tccli.system.geometry import Centre

_SAME_MASS = 2e-5  # between the tables of different programs
_SAME_WEIGHT = 3e-4  # relative, between editions of the standard atomic weights. Lithium's differ most
_SYMBOL_OF_HYDROGEN = {2: "D", 3: "T"}


def isotope(text: str) -> Centre:
    """From `C`, `13C`, `D` or `deuterium`."""
    if match := re.fullmatch(r"(\d{1,3})([a-z]+)", text.lower()):
        return with_mass(Centre(element(match[2])), match[1])
    return with_mass(Centre(element(text)), HEAVY_HYDROGENS.get(text.lower()))


def parse_species(text: str) -> tuple[Centre, int | None]:
    """An atom or ion such as `Be2+` or `D-`. The charge is None where the text gives none."""
    name, charge = split_ion(text)
    return isotope(name), charge


def with_mass(centre: Centre, given: object) -> Centre:
    """A whole number is a mass number."""
    if given is None:
        return centre
    if not 0.99 * centre.atomic_number <= number(given) <= 4 * centre.atomic_number + 4:
        raise InputError(f"{centre.element} has no isotope of mass {number(given):g}", "Check the atom's label.")
    return replace(centre, mass=number(given))


def with_listed_mass(centre: Centre, given: object) -> Centre:
    """For a program that lists every atom's mass, whether or not the user chose an isotope."""
    exact = with_mass(centre, given).mass
    if exact is None or _is_atomic_weight(centre, exact):
        return centre
    if abs(exact - COMMON_ISOTOPE_MASSES[centre.atomic_number]) < _SAME_MASS:
        return centre
    known = _isotope_mass(centre, round(exact))
    return with_mass(centre, round(exact) if known and abs(exact - known) < _SAME_MASS else exact)


def mass(centre: Centre) -> float:
    """The mass number stands in for the mass of an unknown isotope."""
    if centre.mass is None:
        return COMMON_ISOTOPE_MASSES[centre.atomic_number]
    if centre.mass % 1:
        return centre.mass
    return _isotope_mass(centre, int(centre.mass)) or centre.mass


def check_known(centre: Centre) -> None:
    if centre.mass and centre.mass % 1 == 0 and _isotope_mass(centre, int(centre.mass)) is None:
        cause = f"{centre.element} has no known isotope of mass number {centre.mass:g}"
        raise InputError(cause, "Check the atom's label.", key="molecule")


def nuclide(centre: Centre) -> str:
    """`D`, `T` or `13C`. The commonest isotope and the natural mixture go by the element's symbol."""
    if centre.mass is None or _is_atomic_weight(centre, centre.mass):
        return centre.element
    mass_number = round(centre.mass)
    if mass_number == round(COMMON_ISOTOPE_MASSES[centre.atomic_number]):
        return centre.element
    if centre.element == "H" and mass_number in _SYMBOL_OF_HYDROGEN:
        return _SYMBOL_OF_HYDROGEN[mass_number]
    return f"{mass_number}{centre.element}"


def spelling(centre: Centre) -> str:
    """The plainest label that keeps the mass."""
    return centre.label if centre.mass and centre.mass % 1 else nuclide(centre)


def _is_atomic_weight(centre: Centre, given: float) -> bool:
    weight = MASSES[centre.atomic_number]
    return given % 1 != 0 and abs(given - weight) < _SAME_WEIGHT * weight


def _isotope_mass(centre: Centre, mass_number: int) -> float | None:
    import periodictable

    try:
        return periodictable.elements[centre.atomic_number][mass_number].mass
    except KeyError:
        return None
