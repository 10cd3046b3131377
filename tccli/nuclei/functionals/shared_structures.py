"""Finished structures in the library, and the one spelling in which a string is searched for."""

from dataclasses import fields, replace
from typing import NamedTuple, Self

import msgspec
import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.errors import InputError
from tccli.files.formats.smiles.reader import read_smiles
from tccli.files.library import Entry, code_digest
from tccli.files.store.equilibrium import End, Positions, Scanned, Visit
from tccli.files.store.relaxed import Relaxed
from tccli.nuclei.functionals.request import StructureRequest
from tccli.system.congruence import Placement
from tccli.system.geometry import Geometry
from tccli.system.identity import digest, system_identity

_KIND = "structure"
_SAME_START = 2e-3  # bohr, or the rounding of three decimals of an ångström
_EXCUSED = {"system", "described", "max_memory", "library"}  # every other field of a request tells entries apart


class Respelt(NamedTuple):
    request: StructureRequest
    back: Placement | None  # to the order of the string as it was written

    @classmethod
    def of(cls, request: StructureRequest) -> Self:
        """So that every spelling of a molecule gets the same numbers."""
        if (own := request.described) is None:
            return cls(request, None)
        try:
            canonical = read_smiles(own.text_of(own.molecule), own.seed)
        except InputError:
            return cls(request, None)
        order = canonical.molecule.GetSubstructMatch(own.molecule, useChirality=True)
        if not len(order) == len(own.centres) == len(canonical.centres):
            return cls(request, None)
        centres = [request.system.centres[at] for at in np.argsort(order)]
        system = replace(request.system, geometry=Geometry.of(centres, canonical.conformers[0].positions / BOHR))
        return cls(replace(request, system=system, described=canonical), Placement.only_reordering(order))

    def result(self, relaxed: Relaxed) -> Relaxed:
        return placed(relaxed, self.back) if self.back else relaxed


def _key(request: StructureRequest) -> str:
    centres = sorted(request.system.centres, key=lambda centre: centre.label)
    anywhere = replace(request.system, geometry=Geometry.of(centres, np.zeros((len(centres), 3))))
    how = [getattr(request, each.name) for each in fields(request) if each.name not in _EXCUSED]
    what = [system_identity(anywhere), anywhere.isotopes, request.described and request.described.written]
    return digest([code_digest(_KIND), what, how])


def _labels(request: StructureRequest) -> list[str]:
    return [centre.label for centre in request.system.centres]


def structure_from_library(request: StructureRequest) -> Relaxed | None:
    start = None if request.described else request.system.coordinates
    found = request.library and request.library.find(_key(request), _labels(request), start, _SAME_START)
    if not found:
        return None
    relaxed = msgspec.msgpack.decode(found[0].content, type=Relaxed)
    return msgspec.structs.replace(placed(relaxed, found[1]) if found[1] else relaxed, from_library=True)


def add_structure_to_library(request: StructureRequest, relaxed: Relaxed) -> None:
    if request.library is None or relaxed.status != "converged":
        return
    entry = Entry(
        kind=_KIND,
        key=_key(request),
        species=relaxed.smiles or request.system.isotopic_name,
        method=str(request.functional),
        atoms=_labels(request),
        positions=[] if request.described else request.system.coordinates.tolist(),
        content=msgspec.msgpack.encode(relaxed),
    )
    request.library.add(entry)


def placed(relaxed: Relaxed, placement: Placement) -> Relaxed:
    changed, places = msgspec.structs.replace, np.argsort(placement.order).tolist()

    def in_angstrom(positions: Positions) -> Positions:
        return (BOHR * placement.positions(np.array(positions) / BOHR)).tolist()

    def visit(own: Visit) -> Visit:
        return changed(own, positions=in_angstrom(own.positions))

    def end(own: End) -> End:
        return changed(own, positions=in_angstrom(own.positions))

    def scanned(own: Scanned) -> Scanned:
        return changed(
            own, atoms=[places[at] for at in own.atoms], wilson=placement.vectors(np.array(own.wilson)).tolist()
        )

    return changed(
        relaxed,
        visits=list(map(visit, relaxed.visits)),
        positions=relaxed.positions and placement.positions(np.array(relaxed.positions)).tolist(),
        hessian=relaxed.hessian and placement.hessian(np.array(relaxed.hessian)).tolist(),
        motions=relaxed.motions and changed(relaxed.motions, scanned=list(map(scanned, relaxed.motions.scanned))),
        ends=list(map(end, relaxed.ends)),
        straight=relaxed.straight and placed(relaxed.straight, placement),
    )
