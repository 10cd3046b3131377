"""The layout of earlier format versions, brought up to today's as a file is read."""

import json

from tccli.files.store.hdf5 import Tree, at


def migrate(tree: Tree) -> None:
    """A scan can hold points of several versions, so a run is known by its content: version 2 names its form."""
    if "form" not in tree["parameters"]:
        _from_version_1(tree)
    _from_version_3(tree)


def whole_identity(identity: dict[str, str]) -> dict[str, str]:
    """Up to version 3, these entries were left out wherever they had these values."""
    return {"the recipe": "full 1", "integrals": "exact", "scf.open_shell": "unrestricted"} | identity


def _from_version_3(tree: Tree) -> None:
    tree["deck"] = json.dumps({"recipe": {"name": "full", "version": 1}} | json.loads(tree["deck"]))
    tree["restart"]["physics"] = json.dumps(whole_identity(json.loads(tree["restart"]["physics"])))
    if (cut := tree.get("natural_orbitals")) and "hf" in tree:
        note = f"Coupled cluster drops {cut['dropped']} virtual orbitals, and MP2 adds them."
        tree["hf"]["notes"] = [*tree["hf"].get("notes", ()), note]


def _from_version_1(tree: Tree) -> None:
    deck, restart, scf = json.loads(tree["deck"]), tree["restart"], tree.get("scf", {})
    tree["parameters"] |= {"form": "boys-handy" if tree["parameters"]["terms"] else "none", "settings": "{}"}
    if "error" in scf:
        scf["converged"] = scf["error"] < deck["scf"]["tolerance"]
    # The SCF's group also held the orbitals that the optimiser or a chained scan had left for it.
    if at(tree, "optimiser/relaxed"):
        restart["optimiser"] = scf
    elif "history" not in scf:
        restart["starting_orbitals"] = scf
    # Amplitudes had another layout, so an unfinished solution starts again.
    restart["amplitudes"], restart["converged"] = {}, {}
    for name, key in (("ccsd", "ccsd"), ("lambda", "ccsd_t")):
        if at(tree, f"results/energy/{key}") is not None:
            restart["converged"][name] = True
        elif tree["status"] == "unconverged":
            restart["converged"][name] = False
