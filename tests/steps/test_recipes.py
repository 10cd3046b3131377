"""The recipes as users meet them, and the physics that `valence` must keep."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from pyscf import cc, mp, scf
from support import HYDROXYL, WATER, WATER_XYZ, job_of, write

import tccli
from tccli.base.errors import InputError
from tccli.calculation.pipeline.calculation import calculate
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.memory import plan_memory
from tccli.calculation.pipeline.record_file import from_image, to_image
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.exact import Exact
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.electrons.correlation.triples import fewer_particles
from tccli.electrons.correlation.triples.correction import triples
from tccli.machine.executor.stop import Stop
from tccli.workflows.reactions.energies import KCAL_MOL

SMALL = {"recipe": "valence", "basis": "6-31g", "reference_basis": "none", "grid.level": 0}
ROUNDED_WATER = "O 0 0 0; H 0 0.7573 0.587; H 0 -0.7568 0.587"


def settings(keys):
    return [f"--set={key}={value}" for key, value in keys.items() if key != "recipe"]


def test_a_geometry_file_runs_with_the_flag_and_the_file_keeps_the_recipe(tc):
    ran = tc("run", write(WATER_XYZ, "water.xyz"), "--recipe", "Valence", "--json", *settings(SMALL))
    result = ran.json
    assert (ran.status, result["recipe"]) == (0, {"name": "valence", "version": 2})
    assert result["symmetry"] == {"group": "C2v", "moved": 0}
    assert list(result["corrections"]) == [f"{of}_correction" for of in ("core", "virtual", "interference", "triples")]
    assert result["total"] == pytest.approx(result["energy"]["ccsd_t"] + sum(result["corrections"].values()), abs=1e-12)
    assert tc("show", "water.h5", "--json").json == result
    report = tc("show", "water.h5").out
    assert "valence, version 2" in report and "C2v" in report
    refused = tc("run", "water.xyz", "--recipe=full", "--restart", *settings(SMALL))
    assert refused.status == 2 and "the recipe was valence 2 and is now full 2" in refused.err


def test_a_decks_keys_go_over_the_recipe_and_its_resolved_deck_is_the_same_job():
    job = job_of(molecule=WATER, recipe="valence", integrals="exact", correlation={"method": "ccsd", "fno": 0})
    assert (type(route_of(job)), job.method.name, job.deck.correlation.frozen_core) == (Exact, "ccsd", 1)
    assert job_of(**job.settings).settings == job.settings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"excited_states": {"singlets": 1}}, "excited states"),
        ({"parameters": "SM7", "atom": "Be"}, "this correlator"),
        ({"correlation": "none"}, "an SCF alone"),
        ({"correlation.orbitals": "tc"}, "bi-variational orbitals"),
        ({"properties": ["som"]}, "`som`"),
        ({"vmc": True}, "VMC"),
        ({"grid": "radial", "atom": "Be"}, "radial"),
        ({"fcidump": "any"}, "FCIDUMP"),
        ({"task": "som", "parameters": "SM7"}, "`tc som`"),
    ],
)
def test_what_the_recipe_cannot_serve_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=f"the recipe `valence` does not work with .*{words}.*Remove `recipe`"):
        job_of(**{"molecule": WATER, "recipe": "valence"} | keys)


def test_unknown_recipes_and_versions_are_refused(tc):
    ran = tc("run", write(WATER_XYZ, "water.xyz"), "--recipe", "valance")
    assert ran.status == 2 and "--recipe" in ran.err and "valence" in ran.err
    with pytest.raises(InputError, match=r"and not version 9\. Upgrade tc"):
        job_of(molecule=WATER, recipe={"name": "valence", "version": 9})


@pytest.mark.slow
def test_moved_nuclei_are_reported_and_cost_no_energy(tc):
    near, exact = (
        tccli.run({"molecule": ROUNDED_WATER}, symmetry=how, output=f"{how}.h5", **SMALL) for how in ("near", "exact")
    )
    assert [each.to_dict()["symmetry"]["group"] for each in (near, exact)] == ["C2v", "Cs"]
    assert 1e-4 < near.to_dict()["symmetry"]["moved"] < 5e-4
    assert "The nuclei were moved" in tc("show", "near.h5").out
    assert near.total == pytest.approx(exact.total, abs=1e-6)


@pytest.mark.parametrize("molecule", [WATER, pytest.param(HYDROXYL, marks=pytest.mark.slow)])
def test_the_corrections_complete_ordinary_mp2(molecule):
    keys = {
        "recipe": "valence",
        "basis": "cc-pVDZ",
        "parameters": "none",
        "integrals": "exact",
        "correlation.fno": 1e-3,
        "correlation.core_pairs": "all",
        "scf.open_shell": "unrestricted",
    }
    result = tccli.run({"molecule": molecule}, **keys)
    reference = (scf.UHF if result.mol.spin else scf.RHF)(result.mol).run(conv_tol=1e-11)
    whole, valence = (mp.MP2(reference, frozen=frozen).run().e_tot for frozen in (0, 1))
    corrections = result.to_dict()["corrections"]
    assert corrections["virtual_correction"] < -1e-3
    assert result.energy["mp2"] + corrections["virtual_correction"] == pytest.approx(valence, abs=2e-7)
    assert corrections["core_correction"] == pytest.approx(whole - valence, abs=2e-7)
    every_orbital = tccli.run({"molecule": molecule}, **keys | {"correlation.fno": 0})
    triples, all_triples = (each.energy["ccsd_t"] - each.energy["ccsd"] for each in (result, every_orbital))
    assert abs(triples + corrections["triples_correction"] - all_triples) < abs(triples - all_triples)


@pytest.mark.slow
def test_the_natural_orbitals_cost_ammonias_atomisation_energy_little():
    def loss(**species):
        kept, whole = (
            tccli.run({"recipe": "valence", "reference_basis": "none"} | species, **keys).total
            for keys in ({}, {"correlation.fno": 0})
        )
        return KCAL_MOL * (kept - whole)

    ammonia = "N 0 0 0.114; H 0 0.9377 -0.266; H 0.81207 -0.46885 -0.266; H -0.81207 -0.46885 -0.266"
    assert abs(loss(atom="N") - loss(molecule=ammonia)) < 0.04  # 0.13 by MP2 alone


@pytest.mark.parametrize("molecule", [WATER, pytest.param(HYDROXYL, marks=pytest.mark.slow)])
def test_the_triples_lose_little_with_their_fewer_orbitals_and_nothing_with_all(molecule, monkeypatch):
    plain, found = fewer_particles.with_fewer_particles, {}

    def at_two_thresholds(spaces, right, left, threshold):
        found["whole"] = len(spaces.members["v"]), triples(spaces, right, left, lambda *_: None)
        for name, own in (("tight", 1e-14), ("usual", threshold)):
            fewer = plain(spaces, right, left, own)
            found[name] = len(fewer.spaces.members["v"]), triples(*fewer[:3], lambda *_: None) + fewer.lost
        return fewer

    monkeypatch.setattr(fewer_particles, "with_fewer_particles", at_two_thresholds)
    energy = tccli.run(SMALL | {"molecule": molecule, "basis": "cc-pVTZ"}).energy
    assert found["tight"] == pytest.approx(found["whole"], abs=2e-8)
    assert found["usual"][0] < 0.95 * found["whole"][0]
    assert energy["ccsd_t"] - energy["ccsd"] == pytest.approx(found["usual"][1], abs=2e-8)
    assert found["usual"][1] == pytest.approx(found["whole"][1], rel=0.01)


def test_mp2_has_no_interference_and_nor_has_a_loose_threshold():
    keys = SMALL | {"molecule": WATER, "parameters": "none", "correlation.fno": 1e-3}
    assert "interference_correction" not in tccli.run(keys, **{"correlation.method": "mp2"}).to_dict()["corrections"]
    corrections = tccli.run(keys).to_dict()["corrections"]
    assert corrections["virtual_correction"] < -1e-4 and corrections["interference_correction"] == 0


def test_with_the_outer_core_pairs_only_the_mp2_of_1s_is_missing():
    keys = {"molecule": "Cl 0 0 0; F 0 0 1.63", "recipe": "valence", "basis": "6-31g", "parameters": "none"}
    keys |= {"integrals": "exact"}
    without, whole = (tccli.run(keys, correlation={"method": "mp2", "core_pairs": each}) for each in ("outer", "all"))
    core_alone = mp.MP2(scf.RHF(whole.mol).run(conv_tol=1e-11), frozen=list(range(2, 13))).run().e_corr
    assert whole.total - without.total == pytest.approx(core_alone, abs=1e-8)


def test_a_radical_without_a_correlator_has_nearly_the_ccsd_t_of_rohf():
    """CN's spin contamination puts CCSD(T) from UHF over a millihartree higher."""
    keys = {"molecule": "C 0 0 0; N 0 0 1.17", "recipe": "valence", "basis": "6-31g", "parameters": "none"}
    keys |= {"integrals": "exact", "scf.stability": "off", "correlation.fno": 0}
    pure, plain = (tccli.run(keys, **{"scf.open_shell": each}) for each in ("restricted", "unrestricted"))

    def ccsd_t(reference):
        solver = cc.UCCSD(reference, frozen=2).run(conv_tol=1e-9)
        return solver.e_tot + solver.ccsd_t()

    assert plain.energy["ccsd_t"] == pytest.approx(ccsd_t(scf.UHF(plain.mol).run(conv_tol=1e-11)), abs=3e-6)
    rohf = scf.addons.convert_to_uhf(scf.ROHF(pure.mol).run(conv_tol=1e-11))
    rohf.mo_energy, rohf.mo_coeff = rohf.canonicalize(np.array(rohf.mo_coeff), np.array(rohf.mo_occ))
    restricted = ccsd_t(rohf)
    assert abs(pure.energy["ccsd_t"] - restricted) < abs(plain.energy["ccsd_t"] - restricted) / 3


def test_a_broken_pair_keeps_its_unrestricted_orbitals():
    result = tccli.run({"molecule": "H 0 0 0; H 0 0 4; H 0 0 8"}, **SMALL, parameters="none")
    assert result.total == pytest.approx(3 * tccli.run({"atom": "H"}, **SMALL, parameters="none").total, abs=2e-4)
    assert any("stay unrestricted" in warning for warning in result.warnings)


@pytest.mark.slow
def test_nitrogen_is_ionised_to_its_ground_state():
    """Hartree–Fock alone prefers ²Π, or a broken symmetry. Experiment has 15.58 eV, and 16.70 for ²Π."""
    neutral, cation = (
        tccli.run({"molecule": f"N 0 0 0; N 0 0 {bond}"}, charge=charge, recipe="valence")
        for bond, charge in ((1.098, 0), (1.116, 1))
    )
    assert 27.2114 * (cation.total - neutral.total) == pytest.approx(15.58, abs=0.1)
    assert cation.to_dict()["symmetry"]["group"] == "D2h"


@pytest.mark.slow
def test_an_anion_that_only_correlation_binds_gets_its_energy_and_a_warning():
    """Experiment gives NH an electron affinity of 0.370 eV."""
    neutral = tccli.run({"molecule": "N 0 0 0; H 0 0 1.036"}, multiplicity=3, recipe="valence")
    anion = tccli.run({"molecule": "N 0 0 0; H 0 0 1.039"}, charge=-1, recipe="valence")
    assert 27.2114 * (neutral.total - anion.total) == pytest.approx(0.37, abs=0.04)
    assert any("does not bind" in warning for warning in anion.warnings)


@pytest.mark.slow
def test_fitting_functions_of_a_large_basis_fit_pyscfs_buffers():
    """They once overran them, and ended the process."""
    assert tccli.run({"atom": "Si"}, recipe="valence", basis="cc-pwCV5Z", correlation="mp2").converged


def in_memory(job, record=None, save=None):
    return calculate(
        job, plan_memory(job), record or new_record(job), Workspace(), Monitor(), Checkpoints(save, Stop())
    )


@pytest.mark.slow
def test_the_energy_has_no_step_where_an_orbital_is_dropped():
    def at(threshold):
        keys = {"molecule": "H 0 0 0; H 0 0 0.74", "basis": "cc-pVDZ", "parameters": "none", "recipe": "valence"}
        record = in_memory(job_of(**keys, correlation={"fno": threshold, "tolerance": 1e-9}))
        return record.results.get(ActiveSpace).dropped, record.total

    low, high = 1e-6, 1e-4
    (fewest, whole), (most, truncated) = at(low), at(high)
    assert most > fewest and abs(truncated - whole) > 1e-5
    for _ in range(15):  # until the smooth change across the bracket is 1e-9 Eh
        middle = np.sqrt(low * high)
        low, high = (middle, high) if at(middle)[0] == fewest else (low, middle)
    assert at(low)[1] == pytest.approx(at(high)[1], abs=2e-8)


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [WATER, HYDROXYL])
def test_a_restart_from_any_checkpoint_gives_the_same_energy(molecule, monkeypatch):
    job, images = job_of(molecule=molecule, **SMALL, **{"correlation.fno": 1e-3}), []
    monkeypatch.setattr(Checkpoints, "offer", lambda _, record, milestone=False: images.append(to_image(record)))
    whole = in_memory(job)
    checkpoints = images[2::6]
    assert len(checkpoints) > 3
    for image in checkpoints:
        assert in_memory(job, from_image(image)).total == pytest.approx(whole.total, abs=1e-9)


@pytest.mark.slow
def test_single_precision_gives_the_energy_of_double():
    loose, tight = (tccli.run({"molecule": HYDROXYL}, **SMALL, **{"correlation.tolerance": t}) for t in (1e-5, 1e-9))
    assert loose.total == pytest.approx(tight.total, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"atom": "H"},
        {"atom": "He", "correlation": "mp2"},
        {"atom": "Li"},
        {"atom": "Li+"},
        {"molecule": "H 0 0 0; H 0 0 0.74", "multiplicity": 3},
        {"molecule": "He 0 0 0; ghost-He 0 0 2"},
        {"molecule": "Li 0 0 0; H 0 0 1.6", "correlation.embedding": "none", "correlation.frozen_core": False},
    ],
)
def test_few_electrons_agree_with_exact_integrals(keys):
    ours, exact = (tccli.run({}, **SMALL | {"grid.level": 1} | keys, integrals=route) for route in ("fitted", "exact"))
    assert ours.total == pytest.approx(exact.total, abs=3e-4)


@pytest.mark.slow
def test_atomisation_agrees_with_exact_integrals_every_orbital_and_the_next_grid():
    def atomisation(**keys):
        water, oxygen, hydrogen = (
            tccli.run(system, recipe="valence", **keys).total
            for system in ({"molecule": WATER}, {"atom": "O"}, {"atom": "H"})
        )
        return KCAL_MOL * (oxygen + 2 * hydrogen - water)

    converged = atomisation(**{"integrals": "exact", "correlation.fno": 0, "grid.level": 2})
    assert atomisation() == pytest.approx(converged, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("other", ["H 3 4 20; H 3.5 4.4 20.37", "Ar 0 0 20", "H 0 0 20; I 0 0 21.61"])
def test_fragments_far_apart_add_up(other):
    parts = ["H 0 0 0; F 0 0 0.917", other]
    first, second, both = (tccli.run({"molecule": each}, recipe="valence").total for each in (*parts, "; ".join(parts)))
    assert both == pytest.approx(first + second, abs=5e-5)


@pytest.mark.slow
def test_a_bond_curve_is_smooth(tc):
    lengths = np.linspace(0.86, 1.02, 9)
    deck = {"molecule": "H 0 0 0; F 0 0 r", "recipe": "valence", "variables": {"r": 1}}
    points = tc("scan", write(yaml.safe_dump(deck | {"scan": {"over": {"variables.r": lengths.tolist()}}})), "--json")
    totals = np.array([point["total"] for point in points.json["points"]])
    assert np.abs(np.polynomial.Polynomial.fit(1 / lengths, totals, 4)(1 / lengths) - totals).max() < 3e-6


@pytest.mark.slow
def test_geometry_frequency_and_dipole_of_hydrogen_fluoride():
    """Against experiment's bond and harmonic frequency, and the CCSD(T) limit of Hait and Head-Gordon (2018)."""
    result = tccli.geometry(
        {"molecule": "H 0 0 0; F 0 0 0.93"}, recipe="valence", geometry={"frequencies": True}, properties=["dipole"]
    )
    (_, *first), (_, *second) = result.geometry
    assert np.linalg.norm(np.subtract(first, second)) == pytest.approx(0.9168, abs=1.5e-3)
    assert result.frequencies == pytest.approx([4138], abs=20)
    assert result.dipole == pytest.approx([0, 0, -1.806], abs=0.015)


@pytest.mark.slow
def test_exports_of_a_run_with_the_recipe(tc):
    result = tccli.run({"molecule": WATER}, output="water.h5", **SMALL)
    for kind in ("molden", "qcschema", "fcidump"):
        assert tc("export", kind, "water.h5", "-o", kind).status == 0
    assert json.loads(Path("qcschema").read_text())["return_result"] == pytest.approx(result.total)
    again = tccli.run({"fcidump": "fcidump"}, correlation={"method": "ccsd", "orbitals": "hf", "frozen_core": 1})
    assert again.energy["ccsd"] == pytest.approx(result.energy["ccsd"], abs=2e-3)


def test_a_symmetry_that_leaves_a_block_of_integrals_empty_is_no_fault():
    keys = {"atom": "Be", "basis": "STO-3G", "reference_basis": "none", "recipe": "valence"}
    found = tccli.run(keys)
    assert found.energy["ccsd_t"] == pytest.approx(found.energy["ccsd"], abs=1e-9)  # two electrons have no triples
