"""The universal correlator, its counter-term and the reference correction."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.spatial.transform import Rotation
from support import (
    HYDROXYL,
    LIH,
    ROOT,
    TABULATED,
    WATER,
    WATER_XYZ,
    job_of,
    prepared,
    start,
    turned,
    with_counter_term,
    write,
)

import tccli
from tccli.base.options import VmcOptions
from tccli.electrons.correlator.contract import GRADIENT, LAPLACIAN, VALUE
from tccli.electrons.correlator.tables import TABLE_VERSION, read_table
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.mean_field.term_counter_terms import term_counter_terms
from tccli.electrons.hamiltonian.tabulated.terms import Tabulated
from tccli.electrons.hamiltonian.transcorrelated import Transcorrelated
from tccli.electrons.hartree_fock import basis_limit
from tccli.electrons.sampling.vmc import variational_energy
from tccli.electrons.sampling.wavefunction import Slater, total_local_energy

PLAIN = {"basis": "cc-pVDZ", "reference_basis": "none", "correlation": "ccsd(t)"}


def dressed(**keys):
    space, bare, guess = prepared(**keys)
    return space, with_counter_term(space.quadrature(bare.form), bare, guess)[0], guess


@pytest.mark.slow
@pytest.mark.parametrize(
    ("molecule", "bare", "expected"),
    [
        ("He 0 0 0", -2.868273, (-2.867838, -2.893287, -2.893287)),
        ("N 0 0 0", -54.513555, (-54.477822, -54.554456, -54.554978)),
        ("Ne 0 0 0", -129.021786, (-128.691653, -128.846247, -128.847185)),
        ("H 0 0 0; H 0 0 0.741861", -1.140583, (-1.140031, -1.167934, -1.167934)),
        ("H 0 0 0; F 0 0 0.915167", -100.369297, (-100.193480, -100.370924, -100.372558)),
        (
            "O 0 0 0; H 0 0.75478345 0.5870976; H 0 -0.75478345 0.5870976",
            -76.261964,
            (-76.175755, -76.360575, -76.363071),
        ),
    ],
    ids=["He", "N", "Ne", "H2", "HF", "water"],
)
def test_a_table_of_ones_own_gives_the_check_values_of_an_independent_solver(molecule, bare, expected):
    own = {"set": "universal", "from": str(ROOT / "tests/correlator/small-table.tsv")}
    deck = PLAIN | {"molecule": molecule, "parameters": own}
    energy = tccli.run(TABULATED, **deck).energy
    assert list(energy) == ["hf", "tc_at_hf", "mp2", "ccsd", "ccsd_t"]
    assert (energy["tc_at_hf"], energy["ccsd"], energy["ccsd_t"]) == pytest.approx(
        expected, abs=3e-5
    )  # H2 here has a trace of L
    space, correlator, guess = prepared(**deck)
    assert space.hamiltonian(correlator).mean_field(guess).energy == pytest.approx(bare, abs=3e-5)


def test_another_table_has_another_version():
    content = (ROOT / "tccli/data/universal.tsv").read_bytes()
    assert (TABLE_VERSION, hashlib.sha256(content).hexdigest()[:16]) == (3, "d9c01a9f2922314d")


def test_derivatives_and_cusp():
    form = (correlator := prepared(molecule="S 0 0 0; H 0 0 1.3", basis="sto-3g")[1]).form
    points, shifts = np.random.default_rng(1).normal(size=(3, 20)), 1e-4 * np.eye(3)[:, :, None]
    for functions in (form.factors, form.one_body):
        exact = functions(points, True)
        ahead, behind = (np.array([functions(points + s * d, False)[VALUE] for d in shifts]) for s in (1, -1))
        assert exact[GRADIENT] == pytest.approx((ahead - behind) / 2e-4, abs=1e-5)
        assert exact[LAPLACIAN] == pytest.approx((ahead + behind - 2 * exact[VALUE]).sum(axis=0) / 1e-8, abs=1e-4)
    r = np.linspace(0.01, 1.2 * form.cutoff, 40)
    ahead, behind = (form.pair_functions(r + step, 1) for step in (1e-6, -1e-6))
    assert form.pair_functions(r, 2)[1:] == pytest.approx((ahead - behind) / 2e-6, rel=1e-6, abs=1e-8)
    ahead, at, behind = (correlator.pair_values(points, points[:, None] + step) for step in (1e-8, 0, -1e-8))
    assert (ahead + behind - 2 * at) / (2e-8 * np.sqrt(3)) == pytest.approx(0.5, abs=1e-4)
    assert not correlator.pair_values(points, points[:, None] + form.cutoff / 1.7).any()


def test_counter_term_by_other_routes():
    """The fields against the pair density, and the energy against the Fock build."""
    space, bare, guess = prepared(molecule=LIH, charge=1, basis="6-31g", grid={"level": 1})
    correlator, added = with_counter_term(space.quadrature(bare.form), bare, guess)
    assert np.dot(bare.values, term_counter_terms(bare.form, guess, 1)) == pytest.approx(
        correlator.counter_term, abs=1e-7
    )
    energy = space.hamiltonian(correlator).mean_field(guess).energy
    assert energy == pytest.approx(space.hamiltonian(None).mean_field(guess).energy + added, abs=1e-7)


@pytest.mark.parametrize("recipe", ["valence", pytest.param("full", marks=pytest.mark.slow)])
def test_a_distant_bare_nucleus_changes_no_energy(recipe):
    keys = {"basis": "6-31g", "reference_basis": "none", "correlation": "mp2", "recipe": recipe}
    alone, beside = (
        tccli.run(keys, molecule=molecule, charge=charge).energy["mp2"]
        for molecule, charge in (("Ne 0 0 0", 0), ("Ne 0 0 0; H 0 0 12", 1))
    )
    assert beside == pytest.approx(alone, abs=1e-5)


def test_local_energy_against_finite_differences():
    space, correlator, guess = dressed(molecule=LIH, basis="sto-3g", grid={"level": 0})
    slater, at = Slater(space.system, guess), np.random.default_rng(1).normal(size=(3, 4))

    def wavefunction(x, with_tau):
        pairs = sum(correlator.pair_values(x[:, i, None], x[:, :i, None]).sum() for i in range(4))
        tau = pairs + correlator.one_body(x, False).sum()
        return np.exp(with_tau * tau) * np.prod(
            [np.linalg.det(slater.orbitals(s, x[:, own])) for s, own in slater.spins]
        )

    def kinetic(with_tau):
        shifted = sum(
            wavefunction(at + sign * d, with_tau) for d in 1e-4 * np.eye(12).reshape(12, 3, 4) for sign in (1, -1)
        )
        return -0.5 * (shifted / wavefunction(at, with_tau) - 24) / 1e-8

    dressed_energy, plain = (total_local_energy(slater, each, at[:, :, None]).item() for each in (correlator, None))
    assert dressed_energy - plain == pytest.approx(kinetic(1) - kinetic(0), abs=1e-5)


def test_one_electron_feels_nothing():
    energy = tccli.run(PLAIN, molecule="H 0 0 0; H 0 0 1", charge=1, grid={"level": 0}).energy
    assert energy == pytest.approx(dict.fromkeys(energy, energy["hf"]), abs=1e-7)


@pytest.mark.parametrize("molecule", [LIH, HYDROXYL])
def test_factorised_integrals_against_tables(molecule):
    space, correlator, guess = dressed(molecule=molecule, basis="6-31g", grid={"level": 1})
    determinant = turned(guess, 1)
    factorised = Integrals.of(space.hamiltonian(correlator).normal_ordered(determinant))
    tables = Transcorrelated(space.coulomb, Tabulated(space.system, space.maps(correlator)))
    dense = Integrals.of(tables.normal_ordered(determinant))
    assert factorised.constant == pytest.approx(dense.constant, abs=2e-6)
    assert np.array(factorised.one_body) == pytest.approx(np.array(dense.one_body), abs=2e-5)
    for spins, tensor in dense.two_body.items():
        assert np.abs(factorised.two_body[spins] - tensor).max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("atom", ["F", "Cl"])
def test_radial_and_becke_agree(atom):
    radial, becke = (tccli.run(TABULATED, **PLAIN, atom=atom, grid=method).energy for method in ("radial", "becke"))
    assert becke == pytest.approx(radial, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "multiplicity"),
    [
        (["Ne 0 0 0", "Ne 0 0 20"], 1),
        (["N 0 0 0", "H 0 0 20; H 0 0 20.74"], 4),
        (["H 0 0 0; H 0 0 0.74", "H 0 0 20; H 0 0 20.74"], 1),
    ],
    ids=["closed", "open", "two pairs"],
)
def test_far_fragments_add_up(parts, multiplicity):
    deck = PLAIN | {"basis": "6-31g", "reference_basis": "cc-pVTZ"}
    apart = sum(tccli.run(deck, molecule=part).total for part in parts)
    assert tccli.run(deck, molecule="; ".join(parts), multiplicity=multiplicity).total == pytest.approx(apart, abs=5e-5)


def test_turning_moving_and_reordering():
    random, atoms = np.random.default_rng(2), [atom.split() for atom in WATER.split(";")]
    places = Rotation.from_rotvec(random.normal(size=3)).apply(np.array([a[1:] for a in atoms], float)) + random.normal(
        size=3
    )
    moved = [[atoms[at][0], *places[at]] for at in (2, 0, 1)]
    first, second = (tccli.run(PLAIN, molecule=m, basis="6-31g", grid={"level": 0}).total for m in (WATER, moved))
    assert first == pytest.approx(second, abs=5e-6)


@pytest.mark.slow
def test_an_xyz_file_is_a_job_on_any_number_of_threads(tc):
    dry = tc("run", write(WATER_XYZ, "water.xyz"), "--dry-run", "--json").json["settings"]
    assert (dry["correlation"]["method"], dry["parameters"]["set"], dry["basis"]["O"]) == (
        "ccsd(t)",
        "universal",
        "jun-cc-pVQZ",
    )
    totals, cheap = [], ["--set=basis=cc-pVDZ", "--set=grid.level=0", "--set=reference_basis=cc-pVTZ"]
    cheap.append("--set=correlation.tolerance=1e-7")  # in double precision
    for threads in "12":
        environment = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], threads)
        with start("run", "water.xyz", "--json", "--force", *cheap, env=environment) as process:
            summary = json.loads(process.communicate()[0])
        totals.append(summary["total"])
    assert totals[0] == pytest.approx(totals[1], abs=1e-8)
    assert summary["total"] == pytest.approx(
        summary["energy"]["ccsd_t"] + sum(summary["corrections"].values()), abs=1e-12
    )
    assert summary["parameters"] == {"set": "universal", "version": 3}


def test_every_element_to_argon_has_its_bases():
    sizes = [job_of(atom=charge, parameters="none").system.functions for charge in range(1, 19)]
    assert sizes == [14, 23, *[47] * 4, *[46] * 4, *[55] * 8]
    sizes = [job_of(atom=charge, recipe="full").system.functions for charge in range(1, 19)]
    assert sizes == [14, 23, 84, 84, *[63] * 6, 100, 100, *[89] * 6]


def test_report_makes_no_claim_about_total_energies(tc):
    ran = tc("run", write("atom: Li\nbasis: cc-pVDZ\ncorrelation: mp2\nproperties: tc"))
    assert "not near the exact" in ran.out
    assert "not been tested on Ca" in " ".join(job_of(atom="Ca").warnings)
    assert "correlation energy, %" not in ran.out
    assert not {"exact", "som"} & set(tc("show", "deck.h5", "--json").json)
    asked = tc("run", "deck.yaml", "--restart", "--json", "--set", "properties=som").json
    assert {"tc", "mp2"} <= set(asked["energy"])
    assert asked["som"] == pytest.approx(tccli.run("deck.yaml", correlation="none", properties="som").som, abs=1e-6)


@pytest.mark.slow
def test_exports_cuts_and_vmc_carry_the_counter_term(tc):
    energy = tccli.run(
        PLAIN | {"recipe": "full", "correlation": {"tolerance": 1e-7}},
        atom="He",
        basis="cc-pVTZ",
        vmc={"samples": 20_000, "orbitals": "hf"},
        output="he.h5",
    ).energy
    assert -2.90372 - 3 * energy["vmc_error"] < energy["vmc"] < energy["hf"] - 0.015
    for command in (
        ["export", "fcidump", "he.h5", "-o", "dump"],
        ["export", "molden", "he.h5", "-o", "a.molden"],
        ["plot", "angular", "he.h5", "-o", "a.png"],
    ):
        assert tc(*command).status == 0
    again = tccli.run({"fcidump": "dump", "correlation": {"method": "ccsd", "orbitals": "hf"}}).energy
    assert (again["tc_at_hf"], again["ccsd"]) == pytest.approx((energy["tc_at_hf"], energy["ccsd"]), abs=1e-7)


@pytest.mark.slow
def test_vmc_samples_the_one_body_term():
    """With u = 0 and χ = −0.4 r², hydrogen's one Gaussian becomes another, whose energy is known."""
    space, correlator, guess = prepared(atom="H", basis={"H": [[0, [0.2, 1.0]]]})

    class Squeezed(type(correlator.form)):
        def one_body(self, points, derivatives):
            square = np.sum(points**2, axis=0)
            return np.array([square, *(2 * points), 6 + 0 * square])[: 5 if derivatives else 1, None]

    squeezed = replace(
        correlator,
        form=Squeezed(**{k: getattr(correlator.form, k) for k in ("system", "labels", "settings")}),
        counter_term=(-0.4,),
    )
    energy, error = variational_energy(Slater(space.system, guess), squeezed, VmcOptions(samples=120_000))
    assert abs(energy - (1.5 * 0.6 - np.sqrt(8 * 0.6 / np.pi))) < 3 * error < 0.02


@pytest.mark.parametrize(("atoms", "spin"), [("H 0 0 0; F 0 0 0.92", 0), (HYDROXYL, 1), ("O 0 0 0", 2), ("H 0 0 0", 1)])
def test_reference_correction_against_pyscf(atoms, spin):
    small, large = (
        scf.HF(gto.M(atom=atoms, spin=spin, basis=b, verbose=0)).run().e_tot for b in ("cc-pVDZ", "cc-pVTZ")
    )
    result = tccli.run({"molecule": atoms, "basis": "cc-pVDZ", "parameters": "none", "reference_basis": "cc-pVTZ"})
    assert result.to_dict()["reference_correction"] == pytest.approx(large - small, abs=3e-5)  # the fitting's error
    assert result.energy["tc"] == pytest.approx(small, abs=1e-8)


def test_a_reference_correction_on_another_state_is_no_result(tc, monkeypatch):
    monkeypatch.setattr(basis_limit, "_SAME_STATE", 1.0)
    ran = tc("run", write("atom: He\nbasis: 6-31g\ncorrelation: mp2"), "--json")
    assert (ran.status, "total" in ran.json, "reference_correction" in ran.json) == (3, False, False)
    assert "another state" in ran.json["warnings"][0]


@pytest.mark.slow
def test_fit_is_seeded_and_lowers_the_error(tc):
    for name, seed in (("a.tsv", "1"), ("b.tsv", "1"), ("c.tsv", "2")):
        assert tc("fit", "-o", name, "--only", "He", "--samples", "2000", "--seed", seed).status == 0
    assert Path("a.tsv").read_text() == Path("b.tsv").read_text() != Path("c.tsv").read_text()
    assert read_table(Path("a.tsv")).settings == read_table(ROOT / "tccli/data/universal.tsv").settings
    energy = tccli.run(PLAIN, atom="He", basis="cc-pVTZ", parameters={"set": "universal", "from": "a.tsv"}).energy
    assert energy["ccsd"] == pytest.approx(-2.90372, abs=1.5e-3)  # ordinary CCSD is 3.5 mEh off


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (("# range: 2.5\n", ""), "must come first"),
        (("0\t0\t2", "0\t9\t2"), "line 7"),
        (("0\t0\t4", "0\t0\t2"), "twice"),
    ],
)
def test_damaged_tables(damage, cause):
    write((ROOT / "tccli/data/universal.tsv").read_text().replace(*damage), "table.tsv")
    with pytest.raises(tccli.InputError, match=cause):
        tccli.run(PLAIN, atom="He", parameters={"set": "universal", "from": "table.tsv"})
