"""The groups `dipole` and `excited_states` of a file."""

import math
from typing import Any

import numpy as np

from tccli.correlation.excited.davidson import Roots
from tccli.store.properties import Dipole, ExcitedState, ExcitedStates

_Tree = dict[str, Any]


def dipole_tree(result: Dipole) -> _Tree:
    own = {"levels": result.levels, "reference_correction": result.correction, "in_fields": np.array(result.in_fields)}
    return {"dipole": own | {"charged": result.charged, "problem": result.problem}}


def read_dipole(tree: _Tree) -> Dipole:
    in_fields, correction = tuple(tree["in_fields"].tolist()), tree.get("reference_correction")
    return Dipole(tree.get("levels", {}), correction, in_fields, tree["charged"], tree.get("problem"))


def excited_states_tree(result: ExcitedStates) -> _Tree:
    states = result.states or ()
    columns = {  # None becomes NaN
        "energy": np.array([s.energy for s in states], float),
        "multiplicity": np.array([s.multiplicity or 0 for s in states], int),
        "strength": np.array([s.strength for s in states], float),
        "singles": np.array([s.singles for s in states], float),
        "leading": [s.leading for s in states],
        "imaginary": np.array([s.imaginary for s in states], float),
        "spin_squared": np.array([s.spin_squared for s in states], float),
    }
    roots = {
        "-".join(map(str, key)): {
            "values": each.values,
            "imaginary": each.imaginary,
            "errors": each.errors,
            "vectors": each.vectors,
            "complete": each.complete,
        }
        for key, each in result.roots.items()
    }
    ended = {} if result.states is None else columns
    return {"excited_states": ended | {"missing": result.missing, "problem": result.problem, "roots": roots}}


def read_excited_states(tree: _Tree) -> ExcitedStates:
    def number(name: str, at: int) -> float | None:
        return None if math.isnan(value := float(tree[name][at])) else value

    states = tuple(
        ExcitedState(
            float(energy),
            int(tree["multiplicity"][at]) or None,
            number("strength", at),
            float(tree["singles"][at]),
            tree["leading"][at],
            float(tree["imaginary"][at]),
            number("spin_squared", at),
        )
        for at, energy in enumerate(tree.get("energy", ()))
    )
    roots = {}
    for name, each in tree.get("roots", {}).items():
        kind, parity, side = name.split("-")
        arrays = (each[part] for part in ("values", "imaginary", "errors", "vectors", "complete"))
        roots[kind, int(parity), side] = Roots(*arrays)
    return ExcitedStates(states if "energy" in tree else None, tree["missing"], roots, tree.get("problem"))
