"""Where each result lies in a file, and under which names. These are promised to readers; Python's names are not."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tccli.hartree_fock.solvers import HartreeFock
from tccli.optimise.trials import Trial
from tccli.sampling.metropolis import Chain
from tccli.scf.solver import Iteration
from tccli.store import results as kinds
from tccli.store.property_layout import dipole_tree, excited_states_tree, read_dipole, read_excited_states
from tccli.system.orbitals import Determinant, Orbitals

Tree = dict[str, Any]  # groups and datasets, by name or by a path of names

_SPINS = ("alpha", "beta")
_STAGES = ("frozen", "relaxed", "variance")
_PARTS = ("nuclear", "constant", "one_electron", "coulomb", "exchange", "K", "L")  # HDF5 does not keep their order
_AMPLITUDES: dict[type[kinds.Amplitudes], str] = {
    kinds.Ccsd: "ccsd",
    kinds.Triples: "lambda",
    kinds.LeftAmplitudes: "left",
}


def at(tree: Tree, path: str) -> Any:
    """None if there is no such entry."""
    entry: Any = tree
    for name in path.split("/"):
        entry = entry.get(name) if entry is not None else None
    return entry


def orbitals_tree(determinant: Determinant | None) -> Tree:
    return {
        spin: {"left": o.left, "right": o.right, "occupied": o.occupied, "parities": o.parities, "energies": o.energies}
        for spin, o in zip(_SPINS, determinant or (), strict=False)
    }


def read_orbitals(tree: Tree | None) -> Determinant:
    groups = [tree[spin] for spin in _SPINS if tree and spin in tree]
    return tuple(Orbitals(o["left"], o["right"], o["occupied"], o["parities"], o["energies"]) for o in groups)


def _chain_tree(chain: Chain | None) -> Tree | None:
    return {"positions": chain.positions, "sweeps": chain.sweeps, "sums": chain.sums} if chain else None


def _read_chain(tree: Tree | None) -> Chain | None:
    return Chain(tree["positions"], tree["sweeps"], np.asarray(tree["sums"])) if tree else None


def _reference(result: kinds.HartreeFockResult) -> Tree:
    hf = result.solution
    found = {
        "planes_given_up": hf.given_up or None,
        "notes": list(hf.notes) or None,
        "warnings": list(hf.warnings) or None,
    }
    return {"hf": {"energy": hf.energy, "converged": hf.converged, **found, **orbitals_tree(hf.determinant)}}


def _optimisation(result: kinds.Optimisation) -> Tree:
    stages = {
        f"optimiser/{stage}": {
            "values": [trial.values for trial in trials],
            "objective": [trial.objective for trial in trials],
            "energy": [trial.energy for trial in trials],
            "gradient": [trial.gradient for trial in trials],
        }
        for stage, trials in result.stages.items()
    }
    restart = {
        "restart/optimiser": orbitals_tree(result.orbitals),
        "restart/chains/variance": _chain_tree(result.chain),
    }
    return {"optimiser/converged": result.converged} | stages | restart


def _scf(result: kinds.Scf) -> Tree:
    history = {
        "energy": [row.energy for row in result.history],
        "error": [row.error for row in result.history],
        "strategy": [row.strategy for row in result.history],
    }
    scf = {"history": history, "error": result.error, "converged": result.converged}
    return {"scf": scf | orbitals_tree(result.determinant), "results/parts": result.parts}


def _amplitudes(result: kinds.Amplitudes) -> Tree:
    name = _AMPLITUDES[type(result)]
    return {
        f"correlation/{name}": np.reshape(result.history, (-1, 2)),
        f"diagnostics/{name}": result.diagnostic,
        f"restart/converged/{name}": result.converged,
        f"restart/amplitudes/{name}": result.amplitudes,
    }


def _natural_orbitals(result: kinds.NaturalOrbitals) -> Tree:
    numbers = {"dropped": result.dropped, "mp2": result.mp2, "canonical_mp2": result.canonical_mp2}
    return {"natural_orbitals": numbers | orbitals_tree(result.determinant)}


_WRITERS: dict[type, Callable[[Any], Tree]] = {
    kinds.HartreeFockResult: _reference,
    kinds.Optimisation: _optimisation,
    kinds.CounterTerm: lambda result: {"parameters/counter_term": np.array(result.coefficients)},
    kinds.Scf: _scf,
    kinds.NaturalOrbitals: _natural_orbitals,
    kinds.Mp2: lambda result: {"frozen": list(result.frozen) or None},
    kinds.Ccsd: _amplitudes,
    kinds.Triples: lambda result: (
        _amplitudes(result) | {"restart/triples": np.array(result.summed) if result.summed[0] else None}
    ),
    kinds.LeftAmplitudes: _amplitudes,
    kinds.ExcitedStates: excited_states_tree,
    kinds.Dipole: dipole_tree,
    kinds.ReferenceCorrection: lambda result: {"restart/reference_problem": result.problem},
    kinds.Vmc: lambda result: {"restart/chains/vmc": _chain_tree(result.chain)},
}


def result_tree(result: kinds.StepResult) -> Tree:
    """Its quantities go under `results/` with the JSON's names, and that is all that some results hold."""
    numbers = {
        f"results/{'energy/' * (quantity.key in kinds.ENERGIES)}{quantity.key}": value
        for quantity, value in zip(result.quantities, result.values, strict=True)
        if value is not None
    }
    return numbers | (_WRITERS[type(result)](result) if type(result) in _WRITERS else {})


def read_results(tree: Tree) -> Iterator[kinds.StepResult]:
    numbers, energy = tree.get("results", {}), at(tree, "results/energy") or {}
    if hf := tree.get("hf"):
        given_up, notes, warnings = (
            tuple(map(int, hf.get("planes_given_up", ()))),
            hf.get("notes", ()),
            hf.get("warnings", ()),
        )
        yield kinds.HartreeFockResult(
            HartreeFock(hf["energy"], hf["converged"], read_orbitals(hf), given_up, tuple(notes), tuple(warnings))
        )
    if "optimiser" in tree or at(tree, "restart/chains/variance"):
        yield _read_optimisation(tree)
    if (counter_term := at(tree, "parameters/counter_term")) is not None:
        yield kinds.CounterTerm(tuple(counter_term.tolist()), energy["tc_at_hf"])
    if history := at(tree, "scf/history"):
        scf, parts = tree["scf"], numbers.get("parts", {})
        yield kinds.Scf(
            tuple(map(Iteration, history["energy"], history["error"], history["strategy"])),
            read_orbitals(scf),
            energy["tc_at_hf"] if counter_term is None else None,
            scf.get("converged"),
            scf.get("error"),
            {name: parts[name] for name in _PARTS if name in parts},
            numbers.get("spin_squared"),
        )
    if "som" in numbers:
        yield kinds.MomentU(numbers["som"])
    if natural := tree.get("natural_orbitals"):
        yield kinds.NaturalOrbitals(
            read_orbitals(natural), natural["dropped"], natural["mp2"], natural["canonical_mp2"]
        )
    if "mp2" in energy:
        yield kinds.Mp2(energy["mp2"], tuple(at(tree, "frozen") or ()), numbers.get("fno_correction"))
    for kind, name in _AMPLITUDES.items():
        if (rows := at(tree, f"correlation/{name}")) is not None:
            amplitudes, converged = at(tree, f"restart/amplitudes/{name}"), at(tree, f"restart/converged/{name}")
            result = kind(
                tuple(map(tuple, rows.tolist())),
                amplitudes,
                converged,
                energy.get(kind.quantities[0].key) if kind.quantities else None,
                at(tree, f"diagnostics/{name}"),
            )
            if isinstance(result, kinds.Triples) and (summed := at(tree, "restart/triples")) is not None:
                result = replace(result, summed=(int(summed[0]), float(summed[1])))
            yield result
    if "excited_states" in tree:
        yield read_excited_states(tree["excited_states"])
    if "dipole" in tree:
        yield read_dipole(tree["dipole"])
    if (problem := at(tree, "restart/reference_problem")) or "reference_correction" in numbers:
        yield kinds.ReferenceCorrection(numbers.get("reference_correction"), problem)
    if (chain := _read_chain(at(tree, "restart/chains/vmc"))) or "vmc" in energy:
        yield kinds.Vmc(chain, energy.get("vmc"), energy.get("vmc_error"))


def _read_optimisation(tree: Tree) -> kinds.Optimisation:
    stages = {}
    for stage in _STAGES:
        if columns := at(tree, f"optimiser/{stage}"):
            rows = zip(columns["values"], columns["objective"], columns["energy"], columns["gradient"], strict=True)
            stages[stage] = tuple(Trial(stage, *row) for row in rows)
    converged = at(tree, "optimiser/converged")
    return kinds.Optimisation(
        stages,
        read_orbitals(at(tree, "restart/optimiser")) or None,
        _read_chain(at(tree, "restart/chains/variance")),
        converged,
        () if converged is None else tuple(at(tree, "parameters/values").tolist()),
        *(at(tree, f"results/{name}") for name in ("som_optimised", "variance", "sampled_energy", "sampled_error")),
    )
