"""The system of a deck: nuclei, charge, multiplicity and basis."""

import dataclasses
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.deck.basis import resolve_basis
from tccli.deck.geometry import read_molecule
from tccli.deck.pseudopotentials import core_warnings, resolve_pseudopotentials
from tccli.deck.recipes import OF_THE_PAPER
from tccli.deck.recommended import basis_for, basis_warnings
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource, at_key
from tccli.files.formats.geometry.hydrogens import has_hydrogen
from tccli.files.formats.geometry.reading import Places, Reading, located
from tccli.files.formats.geometry.xyz import ORIGIN as XYZ_ORIGIN
from tccli.system.abelian import centre_kinds
from tccli.system.elements import ground_multiplicity, species_name
from tccli.system.geometry import Atom, Centre, Geometry
from tccli.system.isotopes import nuclide, parse_species
from tccli.system.principal_frame import EXACT, longest_move, nearly_symmetric, principal_orientation
from tccli.system.symmetry import standard_orientation
from tccli.system.system import System

_CLOSEST_NUCLEI = 0.05  # bohr
_MOST_BOUND = 3  # extra electrons for each nucleus
# A ghost weighs nearly as its element does, so that the grids of a counterpoise pair are nearly alike.
_GHOST_LIGHTER = 0.001
_LONE_PAIR = 2  # open valences that need no spin, as in a singlet carbene


class BareNucleus(InputError):
    """There is nothing to calculate. In a reaction its energy is zero, whatever ghosts lie around it."""

    def __init__(self, centre: Centre, key: str) -> None:
        super().__init__(f"a charge of {centre.charge} leaves no electrons", "A bare nucleus has zero energy.", key=key)
        self.centre = centre


class Species(NamedTuple):
    deck: Deck  # with every default about the system filled in
    system: System
    given: Geometry  # in the frame of the input, and in the system's order
    notes: list[str]
    warnings: list[str]
    is_basis_recommended: bool
    moved: float  # bohr, by the nucleus that went furthest for the sake of a symmetry
    other_multiplicities: tuple[int, ...] | None  # as a job's


def resolve_species(deck: Deck, source: DeckSource) -> Species:
    is_state_in_deck = deck.charge is not None or deck.multiplicity is not None
    others = None
    if deck.atom is not None:
        centre, charge = _atom(deck)
        given = Geometry((Atom(centre, (0.0, 0.0, 0.0)),))
        reading, notes = Reading(list(given.atoms)), list[str]()
        deck = replace(deck, atom=species_name(nuclide(centre), charge), unit=None, variables={}, frame=None)
    else:
        with at_key("molecule" if deck.smiles is None else "smiles"):
            reading = read_molecule(deck, source)
        if source.recipe != OF_THE_PAPER:
            reading = _with_hints_taken(reading, deck)
        others = _other_multiplicities(reading, deck)
        deck, notes = _with_keys_of(reading, deck)
        reading = _with_hydrogens_checked(reading, deck)
        given, charge = Geometry(tuple(reading.atoms), deck.unit or "angstrom"), deck.charge or 0
        deck = replace(deck, molecule=given.text, smiles=None, unit=given.unit, variables={}, frame=None)

    _check_centres(given, reading.places)
    given = given.nuclei_first()
    with at_key("basis"):
        elements, named = list(dict.fromkeys(given.symbols)), deck.basis or basis_for(source.recipe, given, charge)
    pseudopotentials = resolve_pseudopotentials(deck.pseudopotential, named, elements, source.folder)
    given = given.with_pseudopotentials(pseudopotentials.by_element)
    with located("" if is_state_in_deck else reading.places.file, reading.places.state):
        multiplicity = _multiplicity(deck, given.nuclei, charge)
    with at_key("basis"):
        basis, shells = resolve_basis(named, elements, source.folder, given.pseudopotentials)
    positions = given.coordinates
    if deck.symmetry == "near":
        positions = nearly_symmetric(centre_kinds(given), positions)
    oriented, left_handed = _oriented(deck, given.moved_to(positions))
    system = System(given.moved_to(oriented), charge, multiplicity, shells, left_handed=left_handed)
    warnings = [*reading.warnings, *core_warnings(system)] + [
        f"The XYZ file's comment says {quoted(words)}, but the {key} is {getattr(system, key)}. If that is wrong, put"
        f" {key}={value} in the comment."
        for key, (value, words) in reading.hints.items()
        if value != getattr(system, key) and getattr(deck, key) is None
    ]
    if not deck.basis:
        notes.append("The basis is the recommended one.")
        warnings += basis_warnings(system)
    settled = {"charge": charge, "multiplicity": multiplicity, "pseudopotential": pseudopotentials.written}
    resolved = replace(deck, **settled, basis=basis, geometry=None)
    moved = longest_move(given.coordinates, positions)
    return Species(resolved, system, given, notes, warnings, not deck.basis, moved if moved > EXACT else 0.0, others)


def _oriented(deck: Deck, given: Geometry) -> tuple[Array, bool]:
    """The positions in the frame of the calculation, and whether its grids are mirrored."""
    weights = np.array([centre.atomic_number - (_GHOST_LIGHTER if centre.ghost else 0.0) for centre in given.centres])
    if deck.integrals == "fitted":
        return principal_orientation(centre_kinds(given), weights, given.coordinates), False
    return standard_orientation(weights, given.coordinates)


def _atom(deck: Deck) -> tuple[Centre, int]:
    """With its charge."""
    with at_key("atom"):
        centre, ion_charge = parse_species(deck.atom or "")
    if ion_charge is not None and deck.charge not in (None, ion_charge):
        raise InputError(f"{deck.charge} contradicts the ion {deck.atom}", "Keep one of them.", key="charge")
    return centre, ion_charge or deck.charge or 0


def _with_hints_taken(reading: Reading, deck: Deck) -> Reading:
    """Each single word of a comment, such as `anion`, that nothing overrides and that suits the electrons."""
    keys, warnings = dict(reading.keys), list(reading.warnings)
    protons = sum(atom.centre.charge for atom in reading.atoms)
    for key, (value, words) in sorted(reading.hints.items()):
        state = {"charge": 0} | keys | {key: value}
        is_possible = "multiplicity" not in state or (protons - int(state["charge"]) + int(state["multiplicity"])) % 2
        if key not in keys and deck.charge is None and getattr(deck, key) is None and is_possible and words.isalpha():
            keys[key] = value
            warnings.append(
                f"The XYZ file's comment says {quoted(words)}, so the {key} is {value}. If that is wrong, put"
                f" {key}= and the right one in the comment."
            )
    return dataclasses.replace(reading, keys=keys, warnings=tuple(warnings))


def _other_multiplicities(reading: Reading, deck: Deck) -> tuple[int, ...] | None:
    if deck.multiplicity is not None or len(reading.atoms) == 1:
        return None
    holds = "multiplicity" in reading.keys and deck.charge in (None, reading.keys.get("charge", 0))
    return reading.other_multiplicities if holds else ()


def _with_keys_of(reading: Reading, deck: Deck) -> tuple[Deck, list[str]]:
    """The deck takes precedence. The geometry's multiplicity belongs to the geometry's charge."""
    notes, same_charge = list(reading.notes), deck.charge in (None, reading.keys.get("charge", 0))
    for key, doubt in reading.doubts.items():
        if getattr(deck, key) is None:
            raise doubt
    for key, stated in reading.keys.items():
        if getattr(deck, key) == stated:
            continue
        if key == "multiplicity" and reading.other_multiplicities is not None:  # a presumption is worth no note
            deck = replace(deck, multiplicity=deck.multiplicity or (int(stated) if same_charge else None))
        elif getattr(deck, key) is None and (same_charge or key == "unit"):
            deck = replace(deck, **{key: stated})
            notes.append(f"The {key}, {stated}, is from {reading.origin}.")
        elif key == "unit" and reading.origin != XYZ_ORIGIN:  # a comment may be stale, but a statement is not
            raise InputError(f"{deck.unit} contradicts {reading.origin}, which is in {stated}", "Keep one.", key="unit")
        else:
            notes.append(f"The deck overrides {reading.origin}'s {key} of {stated}.")
    return deck, notes


def _with_hydrogens_checked(reading: Reading, deck: Deck) -> Reading:
    """A charge or a multiplicity that was stated accounts for some open valences."""
    if not (lacking := reading.lacking):
        return reading
    accounted = abs(deck.charge or 0)
    if deck.multiplicity:
        accounted += deck.multiplicity - 1 + _LONE_PAIR
    if lacking.number <= accounted:
        return reading
    fix = "Add them, as Open Babel and Avogadro can. If this is a radical or an ion, give `multiplicity` or `charge`."
    if not lacking.is_sure:
        warning = f"By its bond lengths, {reading.origin} may lack hydrogens. {fix}"
        return dataclasses.replace(reading, warnings=(*reading.warnings, warning))
    cause = "lacks some of its hydrogens" if has_hydrogen(reading.atoms) else "is without hydrogens"
    with located(reading.places.file, reading.places.state):
        raise InputError(f"{reading.origin} {cause}", fix)


def _check_centres(geometry: Geometry, places: Places) -> None:
    if not geometry.nuclei.atoms:
        with located(places.file, places.of_atom(0)):
            raise InputError("every atom is a ghost", "Give at least one nucleus.", key="molecule")
    labels, coordinates = [centre.label for centre in geometry.centres], geometry.coordinates
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    for first, second in np.argwhere(np.triu(distances < _CLOSEST_NUCLEI, 1)):
        cause = f"nuclei {first + 1} ({labels[first]}) and {second + 1} ({labels[second]}) coincide"
        with located(places.file, places.of_atom(second)):
            raise InputError(cause, f"They must be {_CLOSEST_NUCLEI} bohr apart or more.", key="molecule")


def _multiplicity(deck: Deck, nuclei: Geometry, charge: int) -> int:
    electrons = nuclei.nuclear_charge - charge
    key = "charge" if deck.charge is not None else "atom"
    if electrons == 0 and len(nuclei.atoms) == 1 and not nuclei.pseudopotentials:
        raise BareNucleus(nuclei.centres[0], key)
    if electrons < 1:
        raise InputError(f"a charge of {charge} leaves no electrons", "Lower it.", key=key)
    if -charge > _MOST_BOUND * len(nuclei.atoms):
        raise InputError(
            f"a charge of {charge} is far more than these nuclei can bind", "Check its sign and size.", key=key
        )
    if deck.multiplicity is None:
        if len(nuclei.atoms) > 1:
            return 1 + electrons % 2
        (centre,) = nuclei.centres
        return ground_multiplicity(centre.atomic_number, electrons + centre.replaced_electrons)
    if deck.multiplicity > electrons + 1 or (deck.multiplicity + electrons) % 2 == 0:
        fix = f"It must be {'even' if electrons % 2 else 'odd'}, and at most {electrons + 1}."
        raise InputError(f"{deck.multiplicity} is impossible with {electrons} electrons", fix, key="multiplicity")
    return deck.multiplicity
