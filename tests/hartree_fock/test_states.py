"""The electronic state: minima of Hartree–Fock, frozen cores, and warnings where one determinant is a poor start."""

import numpy as np
import pytest
from pyscf import gto, scf
from support import WATER, job_of, quiet, write

import tccli
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hartree_fock import solvers as solver_module
from tccli.electrons.hartree_fock.solvers import Solvers
from tccli.electrons.hartree_fock.stability import Hessian, rotated

PLAIN = {"basis": "6-31g", "parameters": "none"}
AMINO = "N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63"
CH = {"molecule": "C 0 0 0; H 0 0 1.118", "basis": "cc-pVDZ"}


@pytest.mark.slow
# The values are PySCF's, from several guesses with its stability analysis.
@pytest.mark.parametrize(
    ("keys", "name", "expected", "warning"),
    [
        ({"molecule": "H 0 0 0; H 0 0 4", "basis": "cc-pVDZ", "scf": {"reference": "uhf"}}, "hf", -0.998570, "is 1.00"),
        ({"molecule": "H 0 0 0; H 0 0 20", "basis": "sto-3g", "correlation": "ccsd"}, "ccsd", -0.933164, "doubles"),
        ({"molecule": "N 0 0 0; O 0 0 1.6"}, "hf", -129.136752, "is 2.05"),
        ({"molecule": "Ti 0 0 0; H 0 0 1.78", "multiplicity": 4}, "hf", -848.884553, None),
        ({"molecule": "N 0 0 0; O 0 0 1.2"}, "hf", -129.173373, "contamination"),
        ({"molecule": "C 0 0 0; N 0 0 1.17", "basis": "sto-3g"}, "hf", -91.021032, "contamination"),
        (
            {"molecule": "K 0 0 0; F 0 0 2.17", "correlation": {"method": "mp2", "frozen_core": True}},
            "mp2",
            -698.674311,
            None,
        ),
        (
            {"atom": "Li+", "basis": "cc-pVDZ", "correlation": {"method": "ccsd", "frozen_core": True}},
            "ccsd",
            -7.236119,
            "nothing to correlate",
        ),
    ],
    ids=["broken symmetry", "far apart", "saddle NO", "saddle TiH", "NO", "CN", "core order", "all frozen"],
)
def test_hard_states(keys, name, expected, warning):
    result = tccli.run(PLAIN | keys)
    assert result.converged
    assert result.energy[name] == pytest.approx(expected, abs=2e-6)
    of_the_state = [text for text in result.warnings if "transition metals" not in text]
    assert [warning in text for text in of_the_state] == [True] * bool(warning)


@pytest.mark.parametrize(("molecule", "rugged"), [("N 0 0 0; O 0 0 2.3", True), ("O 0 0 0; H 0 0 1", False)])
def test_guesses_that_end_apart_get_a_warning(molecule, rugged):
    result = tccli.run(PLAIN, molecule=molecule, basis="sto-3g")
    assert any("many solutions" in text for text in result.warnings) == rugged


@pytest.mark.slow
def test_a_shallow_saddle_point_is_left():
    """Its curvature is −1e-5 Eh, so the gradient near it is below what PySCF's second-order solver resolves."""
    assert tccli.run(PLAIN, molecule="Fe 0 0 0; S 0 0 4.89").energy["hf"] == pytest.approx(-1659.466715, abs=2e-6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["atom", "huckel"])
@pytest.mark.parametrize(("molecule", "basis"), [(AMINO, "cc-pVDZ"), ("Br 0 0 0; H 0 0 1.4", "def2-SVP")])
def test_atoms_without_their_empty_shells_give_the_same_guess(molecule, basis, name):
    job = job_of(molecule=molecule, basis=basis, parameters="none")
    own = Solvers(job.system, job.restricted, Coulomb(job.system, 1e9), quiet).guess(name)
    assert own == pytest.approx(scf.HF(job.system.mol).get_init_guess(key=name), abs=1e-6)


@pytest.mark.parametrize("molecule", [WATER, "O 0 0 0; H 0 0 0.97"])
def test_hessian_against_finite_differences(molecule):
    job = job_of(**PLAIN, molecule=molecule)
    solvers = Solvers(job.system, job.restricted, Coulomb(job.system, 1e9), quiet)
    solution = solvers.from_density(solvers.guess("minao"))
    hessian = Hessian.of(solution.determinant, solvers.repulsion.transform)
    x = np.random.default_rng(1).normal(size=len(hessian.matrix)) * 1e-4
    rise = sum(solvers.energy(rotated(solution.determinant, sign * x)) - solution.energy for sign in (1, -1)) / 2
    assert rise == pytest.approx((1 + job.restricted) * x @ hessian.matrix @ x, rel=1e-4)


def test_stability_settings_and_the_report(tc):
    write("molecule: H 0 0 0; H 0 0 3\nbasis: 6-31g\nparameters: none\nscf: {reference: uhf}")
    off, check, follow = (
        tc("run", "deck.yaml", "--restart", "--json", f"--set=scf.stability={s}").json
        for s in ("off", "check", "follow")
    )
    assert off["energy"] == check["energy"]
    assert (off["warnings"], "saddle point" in check["warnings"][0]) == ([], True)
    assert follow["energy"]["hf"] < off["energy"]["hf"] - 0.1
    assert f"followed from {off['energy']['hf']:.6f} to {follow['energy']['hf']:.6f}" in tc("show", "deck.h5").out


def test_the_purer_solution_is_kept_with_a_warning():
    kept, lowest = (tccli.run(PLAIN | CH, scf={"stability": name}) for name in ("follow", "lowest"))
    assert [result.to_dict()["spin_squared"] for result in (kept, lowest)] == pytest.approx([0.76, 1.07], abs=0.02)
    assert f"{1e3 * (kept.energy['hf'] - lowest.energy['hf']):.2f} mEh lower" in kept.warnings[0]


@pytest.mark.slow
def test_a_state_that_breaks_a_plane_restarts_and_exports(tc):
    deck = CH | {
        "recipe": "full",
        "integrals": "exact",
        "basis": "6-31g",
        "scf": {"stability": "lowest", "open_shell": "unrestricted"},
        "correlation": {"method": "ccsd", "left_amplitudes": "solved", "tolerance": 1e-7},
        "grid": {"level": 1},
        "reference_basis": "cc-pVDZ",
    }
    first = tccli.run(deck, output="a.h5")
    assert "giving up a mirror plane" in tc("show", "a.h5").out
    again = tccli.run(deck, output="a.h5", restart=True, correlation="ccsd(t)")
    assert again.energy["ccsd"] == first.energy["ccsd"]
    assert tc("export", "fcidump", "a.h5", "-o", "dump").status == 0
    from_file = tccli.run({"fcidump": "dump", "correlation": {"method": "ccsd(t)", "orbitals": "hf"}}).energy
    assert from_file["ccsd_t"] == pytest.approx(again.energy["ccsd_t"], abs=1e-7)
    assert from_file["tc_at_hf"] == pytest.approx(again.energy["tc_at_hf"], abs=1e-6)
    # Coupled cluster hardly depends on the determinant, so a wrong fold of the grid would show here.
    assert first.energy["ccsd"] == pytest.approx(tccli.run(deck, scf={"stability": "follow"}).energy["ccsd"], abs=2e-3)


def test_nothing_is_built_on_an_unconverged_determinant(tc, monkeypatch):
    monkeypatch.setattr(solver_module, "GRADIENT_TOLERANCE", 1e-30)
    monkeypatch.setattr(solver_module, "MAX_CYCLES", 4)
    ran = tc(
        "run", write("atom: Be\nbasis: 6-31g\nparameters: none\ncorrelation: {method: mp2, orbitals: hf}"), "--json"
    )
    assert (ran.status, list(ran.json["energy"])) == (3, ["hf"])
    assert "Hartree–Fock did not converge" in ran.json["warnings"][0]
    assert "Hartree-Fock (NOT CONVERGED)" in tc("show", "deck.h5").out


def test_orbital_energies_hold_no_level_shift(monkeypatch):
    job, solver_of = job_of(**PLAIN, atom="Be"), solver_module.parity_solver

    def stalling_without_a_shift(*arguments):
        solver = solver_of(*arguments)
        solver.check_convergence = lambda state: solver.level_shift > 0 and state["norm_gorb"] < 1e-7
        return solver

    monkeypatch.setattr(solver_module, "parity_solver", stalling_without_a_shift)
    solvers = Solvers(job.system, True, Coulomb(job.system, 1e9), quiet)
    found = solvers.from_density(solvers.guess("minao"))
    assert (found.converged, found.notes) == (True, ())
    assert found.determinant[0].energies == pytest.approx(
        scf.RHF(gto.M(atom="Be", basis="6-31g", verbose=0)).run().mo_energy, abs=1e-5
    )


def test_report_lists_what_is_frozen(tc):
    deck = "molecule: K 0 0 0; F 0 0 2.17\nbasis: 6-31g\nparameters: none\nscf: {stability: off}\n"
    deck += "correlation: {method: mp2, frozen_core: %s}"
    by_character, by_order = (tc("run", write(deck % core), "--force").out for core in ("true", "10"))
    assert [(out.count("(K 3p)"), out.count("(F 2s)")) for out in (by_character, by_order)] == [(3, 0), (2, 1)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("molecule", "warned"),
    [
        (WATER, False),
        ("C 0 0 0; H .628 .628 .628; H -.628 -.628 .628; H -.628 .628 -.628; H .628 -.628 -.628", False),
        ("N 0 0 0; N 0 0 1.098", False),
        ("O 0 0 0; O 0 1.0885 0.6697; O 0 -1.0885 0.6697", True),
        ("C 0 0 0; C 0 0 1.2425", True),
        ("N 0 0 0; N 0 0 1.8", True),
    ],
    ids=["water", "methane", "N2", "ozone", "C2", "stretched N2"],
)
def test_warnings_of_a_poor_start(molecule, warned):
    result = tccli.run(
        {
            "molecule": molecule,
            "basis": "cc-pVDZ",
            "correlation": "ccsd(t)",
            "reference_basis": "none",
            "grid": {"level": 0},
        }
    )
    assert result.converged
    assert any("poor start" in warning for warning in result.warnings) == warned


@pytest.mark.slow
def test_a_jump_along_a_scan_is_flagged(tc):
    deck = "molecule: N 0 0 0; O 0 0 r\nbasis: sto-3g\nparameters: none\nscan: {over: {variables.r: %s}}"
    points = tc("scan", write(deck % "[1.0, 1.03, 1.6, 1.63]"), "--json").json["points"]
    assert [any("point before" in text for text in point["warnings"]) for point in points] == [
        False,
        False,
        True,
        False,
    ]
    assert "variables.r = 1.03" in tc("show", "deck.h5").out


@pytest.mark.parametrize("source", ["u = 0", "FCIDUMP"])
def test_a_failure_without_a_correlator_does_not_speak_of_one(tc, source):
    write("atom: Be\nbasis: 6-31g\nparameters: none\n")
    if source == "FCIDUMP":
        tc("run", "deck.yaml", "--set", "parameters=SM7")
        tc("export", "fcidump", "deck.h5", "-o", "dump")
        write("fcidump: dump")
    ran = tc("run", "deck.yaml", "--force", "--set", "scf={tolerance: 1e-30, max_iterations: 40}")
    assert (ran.status, "level shift" in ran.out, "correlator" in ran.out) == (3, True, False)


def test_a_pyscf_that_passes_over_our_eigensolver_is_noticed(monkeypatch):
    """As a later release might, by calling a method of another name."""

    def forget_the_override(solver_class, **_):
        for name in {"eig", "_eigh"} & set(vars(solver_class)):
            delattr(solver_class, name)

    monkeypatch.setattr(scf.hf.SCF, "__init_subclass__", classmethod(forget_the_override), raising=False)
    with pytest.raises(tccli.InputError, match="the orbitals lost their symmetry"):
        tccli.run({"molecule": "Li 0 0 0; H 0 0 1.6", "basis": "sto-3g", "parameters": "none"})


def test_a_start_just_beside_a_saddle_point_does_not_creep_away_from_it(monkeypatch):
    system = job_of(molecule="N 0 0 0; O 0 0 1.6", **PLAIN).system
    coulomb = Coulomb(system, 1e9)
    solvers = Solvers(system, False, coulomb, quiet)
    saddle = solvers.from_density(solvers.guess("minao"))
    direction, _ = Hessian.of(saddle.determinant, coulomb.transform).downhill(keep_planes=True)
    monkeypatch.setattr(solver_module, "NEWTON_STEPS", 8)
    found = solvers.downhill_from(rotated(saddle.determinant, 1e-5 * direction))
    assert found.converged and found.energy < saddle.energy - 1e-3
