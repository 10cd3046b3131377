"""The groups of a file that more than one reader needs. Their names are promised to readers; Python's are not."""

import json
import math

import numpy as np

from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.correlator.forms import FORMS
from tccli.electrons.sampling.metropolis import Chain
from tccli.files.store.hdf5 import Tree
from tccli.system.elements import element
from tccli.system.geometry import Atom, Centre, Geometry
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.pseudopotential import Pseudopotential
from tccli.system.system import System

_SPINS = ("alpha", "beta")


def _centres_tree(geometry: Geometry) -> Tree:
    masses = [centre.mass for centre in geometry.centres]
    return {
        "symbols": list(geometry.symbols),
        "positions": geometry.coordinates,
        "masses": np.array(masses, float) if any(masses) else None,  # None becomes NaN
    }


def _read_atoms(tree: Tree, ghost: bool) -> list[Atom]:
    count = len(tree["symbols"])
    masses = [None if math.isnan(mass) else float(mass) for mass in tree.get("masses", np.full(count, np.nan))]
    rows = zip(tree["symbols"], masses, tree["positions"].tolist(), strict=True)
    return [Atom(Centre(element(symbol), ghost, mass), (x, y, z)) for symbol, mass, (x, y, z) in rows]


def system_tree(system: System) -> Tree:
    ghosts = system.geometry.ghosts
    pseudopotentials = {symbol: each.as_list() for symbol, each in system.geometry.pseudopotentials.items()}
    return _centres_tree(system.nuclei) | {
        "charge": system.charge,
        "multiplicity": system.multiplicity,
        "basis": json.dumps(system.basis),
        "pseudopotentials": json.dumps(pseudopotentials) if pseudopotentials else None,
        "planes_given_up": system.given_up or None,
        "left_handed": system.left_handed or None,
        "ghosts": _centres_tree(ghosts) if ghosts.atoms else None,
    }


def read_system(tree: Tree) -> System:
    atoms = _read_atoms(tree, ghost=False)
    if "ghosts" in tree:
        atoms += _read_atoms(tree["ghosts"], ghost=True)
    # Numbers only, whatever the file holds: PySCF would parse text.
    basis = {
        symbol: [[int(shell[0]), *([float(x) for x in row] for row in shell[1:])] for shell in shells]
        for symbol, shells in json.loads(tree["basis"]).items()
    }
    given_up, left_handed = tuple(map(int, tree.get("planes_given_up", ()))), bool(tree.get("left_handed"))
    listed = json.loads(tree.get("pseudopotentials", "{}"))
    pseudopotentials = {symbol: Pseudopotential.of_list(each) for symbol, each in listed.items()}
    geometry = Geometry(tuple(atoms)).with_pseudopotentials(pseudopotentials)
    return System(geometry, tree["charge"], tree["multiplicity"], basis, given_up, left_handed)


def parameters_tree(start: Correlator | None, final: Correlator | None) -> Tree:
    return {
        "form": start.form.name if start else "none",
        "settings": json.dumps(start.form.settings if start else {}),
        "terms": list(start.form.labels if start else ()),
        "start": np.array(start.values if start else ()),
        "values": np.array(final.values if final else ()),
    }


def read_starting_correlator(parameters: Tree, system: System | None) -> Correlator | None:
    if system is None or parameters["form"] == "none":
        return None
    form = FORMS[parameters["form"]](system, tuple(parameters["terms"]), json.loads(parameters["settings"]))
    return Correlator(form, tuple(parameters["start"].tolist()))


def orbitals_tree(determinant: Determinant | None) -> Tree:
    return {
        spin: {"left": o.left, "right": o.right, "occupied": o.occupied, "parities": o.parities, "energies": o.energies}
        for spin, o in zip(_SPINS, determinant or (), strict=False)
    }


def read_orbitals(tree: Tree | None) -> Determinant:
    groups = [tree[spin] for spin in _SPINS if tree and spin in tree]
    return tuple(Orbitals(o["left"], o["right"], o["occupied"], o["parities"], o["energies"]) for o in groups)


def chain_tree(chain: Chain | None) -> Tree | None:
    return {"positions": chain.positions, "sweeps": chain.sweeps, "sums": chain.sums} if chain else None


def read_chain(tree: Tree | None) -> Chain | None:
    return Chain(tree["positions"], tree["sweeps"], np.asarray(tree["sums"])) if tree else None
