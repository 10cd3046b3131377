"""A deck resolved and checked as a whole: everything that one calculation needs."""

import dataclasses
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.methods import METHODS, Method
from tccli.base.text import fold
from tccli.deck.basis import resolve_basis
from tccli.deck.demands import Demands, Unserved
from tccli.deck.library import library_of, resolved_library
from tccli.deck.local_levels import LEVELS, LocalThresholds, spelt_out, thresholds_of
from tccli.deck.parameters import resolve_parameters
from tccli.deck.recipes import FULL, OF_THE_PAPER, refusal
from tccli.deck.reference_basis import ReferenceBasis, automatic_reference, named_reference
from tccli.deck.schema import Deck, Parameters, as_settings
from tccli.deck.source import DeckSource, at_key
from tccli.deck.species import Species, resolve_species
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.files.formats.fcidump.reader import read_fcidump
from tccli.machine.resources import WHOLE_MACHINE
from tccli.system.abelian import AbelianGroup
from tccli.system.bonds import has_a_loose_atom, is_saturated
from tccli.system.core import core_orbitals
from tccli.system.geometry import Geometry
from tccli.system.library import Shells
from tccli.system.system import System

_LOOSEST_FOR_THE_TRIPLES = 1e-5  # up to which the estimate for their other orbitals was measured
_NOISE_OF_A_LOOSE_ATOM = 5e-5  # in the residual. Up to 2e-5 was seen


class Structure(msgspec.Struct, frozen=True):
    smiles: str  # of the isomer that was found
    method: str  # the functional with its basis
    key: str  # of the search
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    from_library: bool = False


@dataclass(frozen=True)
class Job:
    task: str  # run or som
    deck: Deck  # with defaults filled in, coefficients spelt out and paths absolute
    system: System | None = None
    given: Geometry | None = None  # the system's centres, in the frame of the input
    integrals: Integrals | None = None  # from an FCIDUMP, in place of a system
    correlator: Correlator | None = None
    fixed: frozenset[str] = frozenset()  # labels of the terms that the deck keeps from the optimiser
    auxiliary: dict[str, Shells] | None = None
    reference_basis: dict[str, Shells] | None = None
    checksum: str = ""  # of the FCIDUMP
    occupation: str = ""  # the numbers of its occupied orbitals, unless they are its first
    sources: tuple[str, ...] = ()  # of the coefficients
    notes: tuple[str, ...] = ()  # on what was chosen for the user
    warnings: tuple[str, ...] = ()
    moved: float = 0.0  # bohr, by the nucleus that went furthest for the sake of a symmetry
    # None if the multiplicity is settled. Else it is a presumption, and the input suggests these as well.
    other_multiplicities: tuple[int, ...] | None = None
    ground_state: str = ""  # how that was settled, if other states were looked at
    demands: Demands = Demands()  # noqa: RUF009
    smiles: str = ""  # the string, if the geometry is only a force field's for it
    structure: Structure | None = None  # if a functional has found the geometry of a string
    is_automatic: bool = False  # whether the method is tc's own choice
    is_reference_open: bool = False  # whether tc chooses the determinant, and answers for it
    state_group: AbelianGroup | None = None  # once Hartree–Fock has shown that it is less than the nuclei's
    guess: Array | None = dataclasses.field(default=None, compare=False)  # Hartree–Fock's density at a nearby geometry

    def without_planes(self, given_up: tuple[int, ...]) -> "Job":
        """For an electronic state that lacks these mirror planes of the nuclei."""
        if self.system is None or self.system.given_up == given_up:
            return self
        return self.on(dataclasses.replace(self.system, given_up=given_up))

    def on(self, system: System) -> "Job":
        return dataclasses.replace(self, system=system, correlator=self.correlator and self.correlator.on(system))

    @property
    def method(self) -> Method:
        return METHODS[self.deck.correlation.method]

    @property
    def electrons_by_spin(self) -> tuple[int, int]:
        if self.integrals:
            return self.integrals.occupied
        assert self.system is not None
        return self.system.electrons_by_spin

    @property
    def transferable(self) -> bool:
        return self.correlator is not None and self.correlator.form.transferable

    @property
    def is_embedded(self) -> bool:
        return self.deck.correlation.embedding == "mp2" and self.method.correlated

    @property
    def has_active_space(self) -> bool:
        return self.is_embedded or bool(self.deck.correlation.fno and self.method.coupled_cluster)

    @property
    def triples_threshold(self) -> float:
        """For the natural orbitals of the triples. They keep every active orbital if it is zero."""
        if self.correlator is None or self.deck.integrals != "fitted" or not self.has_active_space:
            return 0.0
        if self.deck.local and (particles := self.local_thresholds.particles):
            return min(particles, LEVELS["normal"].particles)
        return min(self.deck.correlation.fno, _LOOSEST_FOR_THE_TRIPLES)

    @property
    def local_thresholds(self) -> LocalThresholds:
        assert self.deck.local is not None
        return thresholds_of(self.deck.local)

    @property
    def estimates_lambda(self) -> bool:
        """For the triples."""
        return self.deck.correlation.left_amplitudes == "estimated"

    @property
    def amplitude_tolerance(self) -> float:
        """The open shell of a loose atom turns freely, and no amplitudes undo the grids' noise in that direction."""
        is_noisy = self.transferable and not self.restricted and self.system and has_a_loose_atom(self.system.nuclei)
        return max(self.deck.correlation.tolerance, _NOISE_OF_A_LOOSE_ATOM if is_noisy else 0.0)

    @property
    def needs_moment(self) -> bool:
        """U is of interest where the coefficients could be optimised."""
        asked = "som" in self.deck.properties or self.auxiliary is not None
        return self.system is not None and (asked or not self.transferable)

    @property
    def needs_scf(self) -> bool:
        deck = self.deck
        used = not self.method.correlated or "tc" in (deck.correlation.orbitals, deck.vmc and deck.vmc.orbitals)
        return used or "tc" in deck.properties or self.needs_moment or not self.transferable

    @property
    def restricted(self) -> bool:
        """`auto` is left only for a singlet, until its run has looked for a broken bond."""
        return self.deck.scf.reference != "uhf"

    @property
    def seeks_ground_state(self) -> bool:
        """As a single point. A search for a structure does so whatever its method."""
        return self.is_automatic and self.other_multiplicities is not None

    @property
    def needs_structure(self) -> bool:
        """As a single point. `tc som` stays at the force field's geometry."""
        return self.task == "run" and bool(self.smiles)

    @property
    def settings(self) -> dict[str, Any]:
        """The resolved deck as plain values. It is a valid deck for the same calculation."""
        entries = as_settings(self.deck)
        if self.task == "run" and not self.auxiliary:
            del entries["optimiser"]
        return entries


def resolve(deck: Deck, task: str, source: DeckSource) -> Job:
    """The `source` says where the deck's paths start, and may hold its geometry."""
    if deck.scan is not None:
        raise InputError("this deck describes a scan", "Run it with `tc scan`.", key="scan")
    if deck.species or deck.reactions:
        key = "species" if deck.species else "reactions"
        raise InputError(
            "this deck describes reactions", "Run it with `tc reaction`, or its species with `tc thermo`.", key=key
        )
    if deck.counterpoise not in (None, "none"):
        fix = "Give it at the top of a deck for `tc reaction`."
        raise InputError("only a reaction has a counterpoise correction", fix, key="counterpoise")
    given = [key for key in ("atom", "molecule", "smiles", "fcidump") if getattr(deck, key) is not None]
    if len(given) != 1:
        cause = f"{' and '.join(given)} are both given" if given else "the system is missing"
        raise InputError(cause, "Give one of atom, molecule, smiles and fcidump.", key=given[-1] if given else "")
    library = resolved_library(deck.library, source.folder)
    library_of(library)  # a bad limit is refused before any work
    deck = replace(deck, counterpoise=None, isodesmic=None, library=library, local=spelt_out(deck.local))
    if deck.fcidump is None:
        return _from_system(resolve_species(deck, source), task, source, deck.smiles or "")
    return _from_integrals(replace(deck, geometry=None), task, source.folder)


def _from_system(species: Species, task: str, source: DeckSource, smiles: str) -> Job:
    deck, system, folder, recipe = species.deck, species.system, source.folder, source.recipe
    if task == "som" and system.electrons < 2:
        key = "atom" if deck.atom else "molecule"
        raise InputError(
            f"{system.name} has one electron, so there is no correlator to optimise", "Use `tc run`.", key=key
        )
    choice = resolve_parameters(deck.parameters or Parameters(), system, task == "som", folder)
    if deck.grid.method == "radial" and not system.is_atom:
        raise InputError("the radial quadrature is for one nucleus", "Use becke or auto.", key="grid.method")
    if deck.grid.method == "auto":
        is_radial = system.is_atom and deck.integrals != "fitted"
        deck = replace(deck, grid=replace(deck.grid, method="radial" if is_radial else "becke"))
    auxiliary = None
    if deck.optimiser.auxiliary_basis:
        with at_key("optimiser.auxiliary_basis"):
            written, auxiliary = resolve_basis(
                deck.optimiser.auxiliary_basis, list(system.basis), folder, system.geometry.pseudopotentials
            )
        deck = replace(deck, optimiser=replace(deck.optimiser, auxiliary_basis=written))
    core = core_orbitals(system, deck.correlation.core)
    transferable = choice.correlator is not None and choice.correlator.form.transferable
    deck = _with_spin_settled(
        _with_orbitals(deck, transferable), system.electrons_by_spin, system.multiplicity == 1, core
    )
    automatic = task == "run" and recipe != OF_THE_PAPER
    is_reference_open = automatic and species.deck.scf.reference == "auto"
    if is_reference_open and _is_in_doubt(system):
        deck = replace(deck, scf=replace(deck.scf, reference="auto"))
    reference = _reference_basis(species, transferable, folder)
    without_reference = "none" if transferable else None
    return Job(
        task,
        replace(
            deck,
            parameters=choice.written,
            reference_basis=reference.written if reference else without_reference,
            properties=tuple(sorted(set(deck.properties))),
        ),
        system,
        species.given,
        correlator=choice.correlator,
        fixed=choice.fixed,
        auxiliary=auxiliary,
        reference_basis=reference.shells if reference else None,
        sources=choice.sources,
        moved=species.moved,
        other_multiplicities=species.other_multiplicities,
        demands=source.demands,
        smiles="" if system.is_atom else smiles,
        is_automatic=automatic,
        is_reference_open=is_reference_open,
        notes=tuple(filter(None, (recipe.note, *species.notes))),
        warnings=(*species.warnings, *choice.warnings, *(reference.warnings if reference else ())),
    )


def _is_in_doubt(system: System) -> bool:
    """Whether it is a singlet that may not be a closed shell."""
    if system.multiplicity > 1 or system.is_ground_state_atom:
        return False
    return not is_saturated(system.nuclei, system.charge)


def _with_orbitals(deck: Deck, transferable: bool) -> Deck:
    if deck.correlation.orbitals != "auto":
        return deck
    needs_hartree_fock = deck.integrals == "fitted" or deck.correlation.embedding == "mp2"
    return replace(
        deck, correlation=replace(deck.correlation, orbitals="hf" if transferable or needs_hartree_fock else "tc")
    )


def _reference_basis(species: Species, transferable: bool, folder: Path) -> ReferenceBasis | None:
    given, system = species.deck.reference_basis or "auto", species.system
    if fold(given) == "none" or (fold(given) == "auto" and not transferable):
        return None
    with at_key("reference_basis"):
        if fold(given) != "auto":
            return named_reference(given, system, folder)
        # The recommended basis and its reference go together as they are, unless an extra electron spreads out.
        return automatic_reference(system, system.charge < 0 or not species.is_basis_recommended, folder)


def _from_integrals(deck: Deck, task: str, folder: Path) -> Job:
    if deck.recipe.name != FULL or deck.integrals != "exact":
        raise refusal(deck, Unserved("fcidump", "an FCIDUMP"))
    if task == "som":
        raise InputError("an FCIDUMP has no correlator to optimise", "Use `tc run`.", key="fcidump")
    for key in ("basis", "pseudopotential", "charge", "multiplicity", "parameters", "vmc", "symmetry", "relativity"):
        if getattr(deck, key) not in (getattr(Deck(), key), Parameters(set="none")):
            raise InputError("this has no meaning beside `fcidump`", "Remove it.", key=key)
    if fold(deck.reference_basis or "none") not in ("auto", "none") or "som" in deck.properties:
        key = "properties" if "som" in deck.properties else "reference_basis"
        raise InputError("this has no meaning beside `fcidump`", "Remove it.", key=key)
    if deck.correlation.frozen_core is True or deck.correlation.frozen_by == "character":
        raise InputError("an FCIDUMP names no elements", "Give a number of orbitals.", key="correlation.frozen_core")
    path = folder / os.path.expanduser(deck.fcidump or "")
    if not os.path.isfile(path):
        raise InputError(f"the file {str(path)!r} does not exist", "Paths start from the deck's folder.", key="fcidump")
    integrals, moved, note, warnings = read_fcidump(path, WHOLE_MACHINE.allowed(deck.max_memory))
    with path.open("rb") as stream:
        checksum = hashlib.file_digest(stream, "sha256").hexdigest()
    closed = integrals.restricted and integrals.occupied[0] == integrals.occupied[1]
    deck = _with_spin_settled(
        _with_orbitals(replace(deck, fcidump=os.path.abspath(path), reference_basis=None, frame=None), False),
        integrals.occupied,
        closed,
        0,
    )
    return Job(
        task, deck, integrals=integrals, checksum=checksum, occupation=moved, notes=(note,), warnings=tuple(warnings)
    )


def _with_spin_settled(deck: Deck, electrons: tuple[int, int], closed_shell: bool, core: int) -> Deck:
    if deck.scf.reference == "rhf" and not closed_shell:
        raise InputError(
            "rhf needs a closed shell, with the same integrals for both spins", "Use uhf.", key="scf.reference"
        )
    reference = "rhf" if closed_shell and deck.scf.reference != "uhf" else "uhf"
    frozen = min(core, electrons[1]) if deck.correlation.frozen_core is True else int(deck.correlation.frozen_core)
    if frozen > electrons[1]:
        cause = f"{frozen} orbitals cannot be frozen, as {electrons[1]} are doubly occupied"
        raise InputError(cause, "Freeze fewer.", key="correlation.frozen_core")
    by_default = "character" if deck.correlation.frozen_core is True else "order"
    by_character = (deck.correlation.frozen_by or by_default) == "character"
    correlation = replace(
        deck.correlation, frozen_core=frozen, frozen_by="character" if by_character and frozen else None
    )
    return replace(deck, scf=replace(deck.scf, reference=reference), correlation=correlation)
