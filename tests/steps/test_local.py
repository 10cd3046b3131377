"""The recipe `local` against the canonical energies of `valence`, and as users meet it."""

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import HYDROXYL, WATER, job_of, write

import tccli
from tccli.base.errors import InputError
from tccli.electrons.correlation.local import natural_orbitals
from tccli.electrons.hamiltonian.local import fragment_factors, patch
from tccli.electrons.hartree_fock import stability
from tccli.workflows.reactions.energies import KCAL_MOL

SMALL = {"basis": "6-31g", "reference_basis": "none", "grid.level": 0}
PLAIN = SMALL | {"parameters": "none"}
# None of these has any symmetry.
HOF = "O 0 0 0; F 0 0 1.43; H 0.96 0 -0.14"
PEROXIDE = "O 0 0 0; O 0 0 1.45; H 0.95 0 -0.17; H -0.37 0.89 1.6"
HYDROXYMETHYL = "C 0 0 0; O 0 0 1.37; H 0.93 0.1 -0.55; H -0.9 0.35 -0.48; H 0.9 -0.1 1.69"
WATER_DIMER = "O 0 0 0; H 0.96 0 0; H -0.24 0.93 0; O 2.9 0 0; H 3.25 -0.4 0.8; H 3.3 -0.45 -0.75"


def local(molecule, **keys):
    return tccli.run({"molecule": molecule}, recipe="local", **keys).to_dict()


def valence(molecule, **keys):
    return tccli.run({"molecule": molecule}, recipe="valence", **keys).to_dict()


def nuclei(result):
    return [fragment["nuclei"] for fragment in result["local"]["fragments"]]


def assert_same_energies(ours, canonical, tolerance=1e-6):
    assert ours["converged"]
    assert ours["energy"] == pytest.approx(canonical["energy"], abs=tolerance)
    assert ours["corrections"] == pytest.approx(canonical["corrections"], abs=tolerance)
    assert ours["total"] == pytest.approx(canonical["total"], abs=tolerance)


@pytest.mark.parametrize(
    ("molecule", "keys"),
    [
        (HOF, {"correlation.fno": 1e-3}),
        pytest.param(HYDROXYMETHYL, {"correlation.fno": 3e-4}, marks=pytest.mark.slow),
        pytest.param(PEROXIDE, {"correlation.left_amplitudes": "solved"}, marks=pytest.mark.slow),
        pytest.param("O 0 0 0; O 0 0 1.21", {"multiplicity": 3}, marks=pytest.mark.slow),
        pytest.param("I 0 0 0; F 0 0 1.91", {"basis": "def2-SVP", "correlation": "ccsd"}, marks=pytest.mark.slow),
    ],
    ids=["closed", "open", "solved lambda", "folded grid", "pseudopotential"],
)
def test_with_nothing_dropped_the_shares_add_up_to_the_canonical_energy(molecule, keys, monkeypatch):
    monkeypatch.setattr(patch, "REGION_POINTS", 2000)
    ours = local(molecule, local="complete", **SMALL | keys)
    assert_same_energies(ours, valence(molecule, **SMALL | keys))
    assert sum(map(len, nuclei(ours))) == 2
    assert abs(ours["local"]["dropped_ccsd"]) < 5e-7  # so MP2 has hidden no fault of the shares


@pytest.mark.slow
def test_the_routes_for_large_molecules_give_the_same_energy(monkeypatch):
    keys = PLAIN | {"reference_basis": "cc-pVTZ", "correlation": "mp2"}
    canonical = [valence(molecule, **keys) for molecule in (PEROXIDE, HYDROXYMETHYL)]
    monkeypatch.setattr(stability, "MOST_ROTATIONS", 0)
    for molecule, expected in zip((PEROXIDE, HYDROXYMETHYL), canonical, strict=True):
        assert_same_energies(local(molecule, **keys), expected, 2e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"molecule": "H 0 0 0"},
        {"molecule": "Li 0 0 0"},
        {"molecule": "He 0 0 0", "basis": "sto-3g"},
        {"molecule": "B 0 0 0", "charge": 3},
        {"molecule": "H 0 0 0; H 0 0 0.74", "multiplicity": 3},
        {"molecule": "He 0 0 0; ghost-He 0 0 2"},
        {"molecule": "Ne 0 0 0; H 0 0 9", "charge": 1},
        {"molecule": "Ne 0 0 0; H 0 0 9"},
    ],
    ids=str,
)
def test_few_electrons_and_empty_fragments(keys):
    ours, canonical = (tccli.run({}, **SMALL | keys, recipe=name).to_dict() for name in ("local", "valence"))
    assert_same_energies(ours, canonical, 1e-5)


@pytest.mark.slow
def test_the_error_falls_with_the_level_and_stays_within_its_estimate():
    keys = PLAIN | {"basis": "cc-pVDZ"}
    canonical, errors = valence(WATER_DIMER, **keys)["total"], []
    for level in ("loose", "normal", "tight"):
        ours = local(WATER_DIMER, local=level, **keys)
        errors.append(abs(ours["total"] - canonical))
        assert errors[-1] < ours["local"]["truncation_error"] + 1e-6
    assert errors[0] > errors[1] > errors[2], errors


@pytest.mark.slow
def test_a_stack_of_pi_systems_keeps_more_of_its_neighbour(monkeypatch):
    stack, keys = "N 0 0 0; N 0 0 1.1; N 3.2 0 0; N 3.2 0 1.1", PLAIN | {"basis": "cc-pVDZ"}

    def error():
        """In kcal/mol, of the binding energy."""
        whole, half = (local(each, **keys)["total"] - canonical[each] for each in canonical)
        return KCAL_MOL * (whole - 2 * half)

    canonical = {each: valence(each, **keys)["total"] for each in (stack, "N 0 0 0; N 0 0 1.1")}
    stressed = error()
    monkeypatch.setattr(natural_orbitals, "_IN_CONTACT", 1.0)
    assert abs(stressed) < 0.02 < abs(error()) / 2


@pytest.mark.parametrize(
    ("molecule", "thresholds", "lost", "kept"),
    [
        (WATER_DIMER, {"holes": 1e-3}, "with_holes", "with_particles"),
        pytest.param(WATER_DIMER, {"particles": 1e-4}, "with_particles", "with_holes", marks=pytest.mark.slow),
        pytest.param(HYDROXYMETHYL, {"particles": 1e-4}, "with_particles", "with_holes", marks=pytest.mark.slow),
    ],
    ids=["holes", "particles", "open shell"],
)
def test_the_losses_are_what_the_fragments_own_doubles_lack(molecule, thresholds, lost, kept):
    tccli.run({"molecule": molecule}, recipe="local", local={"level": "complete"} | thresholds, output="a.h5", **PLAIN)
    with h5py.File("a.h5") as file:
        fragments = list(file["local/fragments"].values())
        shares = sum(each["shares/right_doubles"][()] for each in fragments)
        lacking = file["local/whole/right_doubles"][()] - shares
        losses = {name: sum(each["losses"][name][()] for each in fragments) for name in (lost, kept)}
    assert lacking < -1e-4
    assert losses[lost] == pytest.approx(lacking, rel=0.1)  # they give a fragment's own holes one energy
    assert losses[kept] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("molecule", "keys"), [(WATER_DIMER, {"basis": "cc-pVDZ"}), ("Li 0 0 0; Li 0 0 2.67", {})])
def test_what_a_fragments_integrals_leave_out_costs_under_a_hundredth_of_a_kcal_for_each(molecule, keys, monkeypatch):
    keys = keys | {"reference_basis": "none"}
    screened = local(molecule, **keys)["total"]
    for name in ("_POINTS", "_ATOMS", "_OCCUPIED", "_COULOMB", "_FIELDS"):
        monkeypatch.setattr(fragment_factors, name, 0.0)
    assert 1e-8 < abs(screened - local(molecule, **keys)["total"]) < 2 * 0.01 / KCAL_MOL


def test_a_pair_of_electrons_is_given_no_triples():
    ours = local("H 0 0 0; H 0 0 0.74", local={"particles": 1e-4}, **PLAIN | {"basis": "cc-pVDZ"})
    assert ours["local"]["dropped_ccsd"] < -1e-4
    assert ours["energy"]["ccsd_t"] == pytest.approx(ours["energy"]["ccsd"], abs=1e-9)


@pytest.mark.slow
def test_a_distant_molecule_changes_no_fragment():
    far = "; ".join(f"{symbol} {float(x) + 15} {y} {z}" for symbol, x, y, z in map(str.split, WATER.split(";")))
    keys = SMALL | {"grid.level": 1}
    together, parts = local(f"{HOF}; {far}", **keys), [local(molecule, **keys) for molecule in (HOF, WATER)]
    sizes = [
        (each["holes"], each["particles"]) for result in (together, *parts) for each in result["local"]["fragments"]
    ]
    assert sizes[:3] == sizes[3:]
    assert together["total"] == pytest.approx(sum(part["total"] for part in parts), abs=2e-4)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_truncated_energy_depends_on_no_orientation_and_no_order_of_the_atoms(seed):
    atoms = [row.split() for row in WATER_DIMER.split(";")]
    positions = Rotation.random(random_state=seed).apply(np.array([row[1:] for row in atoms], float))
    order = np.random.default_rng(seed).permutation(len(atoms))
    other = "; ".join(f"{atoms[at][0]} {' '.join(map(str, positions[at]))}" for at in order)
    first, second = (local(molecule, local="loose", **PLAIN) for molecule in (WATER_DIMER, other))
    assert abs(first["local"]["dropped_ccsd"]) > 1e-5
    assert second["total"] == pytest.approx(first["total"], abs=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["holes", "particles"])
def test_the_energy_has_no_step_where_a_fragment_drops_an_orbital(kind):
    def at(threshold):
        keys = PLAIN | {"local": {"level": "tight", kind: threshold}, "correlation.tolerance": 1e-8}
        result = local(WATER_DIMER, **keys)
        return sum(each[kind] for each in result["local"]["fragments"]), result["total"]

    low, high = 3e-5, 1e-3
    (most, whole), (fewest, truncated) = at(low), at(high)
    assert most > fewest and abs(truncated - whole) > 1e-5
    for _ in range(11):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if at(middle)[0] == most else (low, middle)
    assert at(low)[1] == pytest.approx(at(high)[1], abs=3e-7)


def ring(symbol, count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return "; ".join(f"{symbol} {radius * np.cos(angle):.8f} {radius * np.sin(angle):.8f} 0" for angle in angles)


def test_fragments_that_symmetry_makes_equal_are_solved_once():
    ours = local(molecule := ring("He", 3, 0.7), local="complete", **PLAIN)
    assert nuclei(ours) == [["He1", "He2", "He3"]]
    assert_same_energies(ours, valence(molecule, **PLAIN))


def test_orbitals_that_do_not_localise_get_a_warning():
    metal, insulator = (local(ring(symbol, 14, 2.2), **PLAIN | {"basis": "sto-3g"}) for symbol in ("H", "He"))
    assert any("do not localise" in warning for warning in metal["warnings"])
    assert insulator["warnings"] == []


@pytest.mark.slow
def test_a_large_share_of_mp2_does_not_pass_for_a_small_correction():
    assert any("too much to trust" in each for each in local(HOF, **PLAIN, local={"particles": 1e-3})["warnings"])


def test_the_report_and_the_file_list_the_fragments(tc):
    deck = write(f"molecule: {HOF}\nbasis: 6-31g\nparameters: none\n")
    ran = tc("run", deck, "--recipe", "local")
    assert ran.status == 0 and "2 of 2" in ran.out and "time left" in ran.out
    result, report = tc("show", "deck.h5", "--json").json, tc("show", "deck.h5").out
    assert result["recipe"] == {"name": "local", "version": 2} and nuclei(result) == [["O1"], ["F2"]]
    shares = sum(each["ccsd"] for each in result["local"]["fragments"]) + result["local"]["dropped_ccsd"]
    assert result["energy"]["ccsd"] == pytest.approx(result["energy"]["hf"] + shares, abs=1e-9)
    assert f"{result['local']['fragments'][1]['ccsd']:.6f}" in report and "truncation error" in report


def test_a_fragment_that_does_not_converge_gives_no_total_and_is_solved_again(tc):
    deck = write(f"molecule: {HOF}\nbasis: 6-31g\nparameters: none\nrecipe: local\n")
    ran = tc("run", deck, "--set", "correlation.max_iterations=2", "--json")
    assert ran.status == 3 and "total" not in ran.json and list(ran.json["energy"]) == ["hf", "mp2"]
    assert "did not converge in the fragments of O1" in ran.json["warnings"][0]
    assert "NOT CONVERGED" in tc("show", "deck.h5").out
    assert tc("run", deck, "--restart", "--json").json["total"] == pytest.approx(local(HOF, **PLAIN)["total"], abs=1e-9)


def test_a_level_gives_the_thresholds_that_the_deck_leaves_out():
    job = job_of(molecule=WATER, recipe="local", local={"level": "complete", "holes": 1e-4})
    assert job.settings["local"] == {"level": "complete", "particles": 0, "holes": 1e-4, "cutoff": 0}
    assert job_of(**job.settings).settings == job.settings
    assert "local" not in job_of(molecule=WATER, recipe="valence").settings


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"recipe": "full", "local": "tight"}, "local: this section belongs to another recipe"),
        ({"integrals": "exact"}, "integrals: fragments need fitted integrals"),
        ({"correlation.embedding": "none"}, "correlation.embedding: fragments need"),
        ({"properties": ["dipole"]}, "fragments give no dipole"),
        ({"excited_states": {"states": 1}}, "the recipe `local` does not work with excited states"),
        ({"local": "tigth"}, "tight"),
        ({"local.holes": -1}, "local.holes"),
    ],
)
def test_what_fragments_cannot_serve_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        job_of(**{"molecule": HYDROXYL, "recipe": "local"} | keys)
