"""The routes that large molecules take, held against the plain ones in small molecules."""

import errno
import math
import os
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pyscf import ao2mo, cc, df, gto, scf
from pyscf.tools.fcidump import from_scf
from support import HYDROXYL, LIH, WATER, Killed, Watcher, job_of, prepared, quiet, run_watched, turned

import tccli
from tccli.base.errors import InputError
from tccli.calculation.pipeline import control
from tccli.electrons.correlation.ground.ccsd import CoupledCluster
from tccli.electrons.correlation.ground.residuals import Residuals
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.triples.closed_triples import ClosedShellTriples, _compiled_sum, _plain_sum
from tccli.electrons.correlation.triples.correction import triples
from tccli.electrons.correlation.triples.spin_triples import SpinOrbitalTriples
from tccli.electrons.hamiltonian.coulomb import direct
from tccli.electrons.hamiltonian.coulomb.packed import packed_integrals
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.two_body import stored_ladder, strips
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.files.store import sums_file

COARSE = {"basis": "6-31g", "grid": {"level": 0}}
QUICK = COARSE | {"molecule": WATER, "reference_basis": "none", "correlation": "ccsd(t)"}


@pytest.fixture
def small_pieces(monkeypatch):
    """So that a small molecule has many slabs, tiles and strips."""
    monkeypatch.setattr(direct, "SLAB", 2000)
    monkeypatch.setattr(stored_ladder, "_SLAB", 100)
    monkeypatch.setattr(strips, "STRIP_BYTES", 1e5)


def energies(spaces):
    solver = CoupledCluster(spaces, 1e-9)
    right = solver.right(None, 100, quiet)
    left = solver.left(right, None, 100, quiet).amplitudes
    return right.energy, triples(spaces, right.amplitudes, left, quiet), *left[:50]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "seed", "memory"),
    [
        ({"molecule": WATER}, None, 1e9),
        ({"molecule": LIH}, 1, 0),
        ({"molecule": HYDROXYL}, 2, 0),
        ({"molecule": "H 0 0 0; H 0 0 0.8; H 1.5 0.1 0; He 0.3 1.2 0.7"}, None, 0),
    ],
    ids=["closed", "left unlike right", "open", "no symmetry"],
)
def test_blocks_on_demand_against_all_integrals(keys, seed, memory, small_pieces):
    """With no memory, every Coulomb integral is computed as needed and every matrix goes through a scratch file."""
    space, _, guess = prepared(memory, **COARSE, **keys, parameters="none")
    determinant, hamiltonian = guess if seed is None else turned(guess, seed, 0.01), space.hamiltonian(None)
    whole, blocks = hamiltonian.normal_ordered(determinant), hamiltonian.in_blocks(determinant, memory)
    frozen = int(keys["molecule"] == WATER)
    assert energies(Spaces(blocks, frozen, memory)) == pytest.approx(energies(Spaces(whole, frozen)), abs=1e-9)

    dense, streamed = Integrals.of(whole), strips.NormalOrderedStrips(blocks)
    assert streamed.constant == pytest.approx(dense.constant, abs=1e-9)
    assert np.array(streamed.one_body) == pytest.approx(np.array(dense.one_body), abs=1e-9)
    for spins, tensor in dense.two_body.items():
        assert np.abs(np.array(list(streamed.strips(*spins))) - tensor).max() < 1e-10


def test_one_pass_over_the_coulomb_integrals_however_few_halves_fit(small_pieces, monkeypatch):
    space, _, guess = prepared(0, **COARSE, molecule=WATER, parameters="none")
    passes, slabs = [], space.coulomb.slabs
    monkeypatch.setattr(space.coulomb, "slabs", lambda lower: passes.append(lower) or slabs(lower))
    n, o = guess[0].count, guess[0].occupied
    sides = guess[0].right[:, :o], guess[0].right[:, o:]
    expected = ao2mo.general(space.system.mol, sides * 2, compact=False).reshape(o, n - o, o, n - o)
    for orbitals_that_fit in (0, 2.5, math.inf):
        hamiltonian = space.hamiltonian(None).in_blocks(guess, orbitals_that_fit * 4 * n**2 * (n + 1))
        assert np.abs(Spaces(hamiltonian, 0).tensor("ovov", 0, 1) - expected).max() < 1e-12
    assert len(passes) == 3


def test_closed_shell_equations_against_spin_orbitals():
    """In a basis wide enough that the triples work in blocks of parity, and far from any solution."""
    space, _, guess = prepared(molecule=LIH, basis="cc-pVTZ", parameters="none", charge=-2)
    spaces = Spaces(space.hamiltonian(None).normal_ordered(turned(guess, 1, 0.02)), 0)
    solver = CoupledCluster(spaces, 1e-9)
    t = solver.right(None, 2, quiet)
    left = solver.left(t, None, 2, quiet).amplitudes
    closed, general = (Residuals(spaces, quiet, spin_free) for spin_free in (True, False))
    for ours, theirs in zip(closed.right(t.amplitudes), general.right(t.amplitudes), strict=True):
        assert np.abs(ours - theirs).max() < 1e-11 < np.abs(theirs).max()
    assert np.abs(closed.left(t.amplitudes)(left) - general.left(t.amplitudes)(left)).max() < 1e-11
    ours, theirs = (
        triples(spaces, t.amplitudes, left, quiet, kind) for kind in (ClosedShellTriples, SpinOrbitalTriples)
    )
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("imaginary", [0, 0.1j], ids=["real", "complex"])
@pytest.mark.parametrize("parities", [[0] * 37, [0] * 35 + [1] * 18 + [2] * 17 + [3] * 3], ids=["one block", "four"])
def test_the_compiled_sum_of_the_triples_is_numpys(parities, imaginary):
    """Over several tiles, of which the last is not full."""
    random, parities = np.random.default_rng(0), np.array(parities)
    members = [np.flatnonzero(parities == parity) for parity in range(parities.max() + 1)]
    particles = 1 + random.random(len(parities)) * (1 + imaginary)
    blocks = [block for block in product(range(len(members)), repeat=3) if block[0] ^ block[1] == block[2]]
    shapes = {block: [len(members[parity]) for parity in block] for block in blocks}
    w, v = (
        {block: random.normal(size=shape) + imaginary * random.normal(size=shape) for block, shape in shapes.items()}
        for _ in "wv"
    )
    energies = [particles[each] for each in members]
    found, expected = (total(w, v, imaginary - 2.0, energies) for total in (_compiled_sum, _plain_sum))
    assert found == pytest.approx(expected, rel=1e-11)


def test_packed_integrals_against_pyscf():
    mol, random = gto.M(atom=WATER, basis="6-31g"), np.random.default_rng(0)
    stored, first, second = mol.intor("int2e", aosym="s8"), random.normal(size=(13, 12)), random.normal(size=(13, 5))
    expected = ao2mo.incore.general(stored, (first, first, second, second))
    assert np.abs(packed_integrals(stored, first, second, quiet) - expected).max() < 1e-11


def test_density_fitting_against_pyscf():
    system = job_of(molecule=HYDROXYL, basis="6-31g").system
    densities = np.array(scf.UHF(system.mol).run().make_rdm1())
    expected = df.DF(system.mol, "def2-universal-jkfit").get_jk(densities)
    assert np.array(DensityFitting(system, 0, quiet).potentials(densities)) == pytest.approx(
        np.array(expected), abs=1e-8
    )


def test_natural_orbitals_against_pyscf():
    """No occupation lies where an orbital would fade, so the cut is as sharp as PySCF's."""
    guess = scf.RHF(gto.M(atom="He", basis="cc-pVTZ", verbose=0)).run(conv_tol=1e-12)
    expected = cc.FNOCCSD(guess, thresh=3e-4).run(conv_tol=1e-9)
    assert 0 < len(expected.frozen) < 13
    result = tccli.run(guess.mol, parameters="none", correlation={"method": "ccsd", "fno": 3e-4}).to_dict()
    assert result["energy"]["ccsd"] == pytest.approx(expected.e_tot, abs=1e-7)
    assert result["corrections"]["virtual_correction"] == pytest.approx(expected.delta_emp2, abs=1e-7)
    assert "core_correction" not in result


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        QUICK | {"molecule": WATER, "basis": "6-31g*", "recipe": "full"},
        QUICK | {"molecule": HYDROXYL, "basis": "6-31g*", "recipe": "full", "correlation.frozen_core": True},
        {"atom": "Ne", "basis": "cc-pVTZ", "parameters": "SM17", "correlation": "ccsd(t)"},
        {"fcidump": "dump", "correlation": {"method": "ccsd(t)", "orbitals": "hf"}},
    ],
    ids=["closed", "open", "relaxed orbitals", "FCIDUMP"],
)
def test_natural_orbitals_approach_the_whole_space(keys):
    from_scf(scf.RHF(gto.M(atom=WATER, basis="6-31g*", verbose=0)).run(), "dump")
    whole, same, fewer = (tccli.run(keys, **{"correlation.fno": fno}).total for fno in (0, 1e-14, 3e-4))
    assert same == pytest.approx(whole, abs=2e-5)
    assert 2e-5 < abs(fewer - whole) < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("fatal", [("Grid integrals", 2, 2), ("Triples", 7, 1)], ids=["integrals", "triples"])
def test_a_killed_run_goes_on_inside_its_step(fatal, monkeypatch):
    monkeypatch.setattr(sums_file, "SPACING", 0)
    monkeypatch.setattr(sums_file, "WORTH_SAVING", 0)
    monkeypatch.setattr(control, "_SAVING_SHARE", math.inf)
    job = job_of(**QUICK | {"correlation": {"method": "ccsd(t)"}})
    with pytest.raises(Killed):
        run_watched(job, Watcher(fatal))
    assert len(list(Path().glob(".out.h5.*.sums"))) == 1
    record = run_watched(job, second := Watcher())
    assert next(done for label, done in second.seen if label == fatal[0]) == fatal[1] + 1
    assert (("Grid integrals", 3) in second.seen) == (fatal[0] != "Triples")
    assert record.total == pytest.approx(tccli.run(QUICK).total, abs=1e-9)
    assert os.listdir() == ["out.h5"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atom", "change"), [("Ne", None), ("F", None), ("Ne", "damaged"), ("Ne", "tolerance"), ("Ne", "frozen_core")]
)
def test_a_restart_in_the_triples_builds_no_hamiltonian(atom, change, monkeypatch):
    """Unless the saved operands are damaged, or belong to other amplitudes."""
    monkeypatch.setattr(sums_file, "SPACING", 0)
    monkeypatch.setattr(control, "_SAVING_SHARE", math.inf)
    deck = {"atom": atom, "basis": "cc-pVDZ", "parameters": "SM17", "correlation": {"method": "ccsd(t)"}}
    with pytest.raises(Killed):
        run_watched(job_of(**deck), Watcher(("Triples", 7, 1)))
    (path,) = Path().glob(".out.h5.*.operands")
    if change == "damaged":
        content = bytearray(path.read_bytes())
        content[len(content) // 2 : len(content) // 2 + 500] = b"\x3f" * 500
        path.write_bytes(content)
    deck["correlation"] |= {"tolerance": {"tolerance": 1e-10}, "frozen_core": {"frozen_core": 1}}.get(change, {})
    expected, built, build = tccli.run(deck).total, [], Spaces.__init__
    monkeypatch.setattr(Spaces, "__init__", lambda *arguments: built.append(build(*arguments)))
    assert run_watched(job_of(**deck), Watcher(), storage=0).total == pytest.approx(expected, abs=1e-9)
    assert bool(built) == bool(change)
    assert os.listdir() == ["out.h5"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["missing", "full"])
def test_an_unusable_scratch_folder_keeps_the_checkpoint(fault, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    job = job_of(**QUICK)
    with monkeypatch.context() as patch:
        patch.setenv("PYSCF_TMPDIR", "absent" if fault == "missing" else ".")
        patch.setattr(os, "pwritev", full)
        with pytest.raises(
            InputError, match=f"scratch folder.*{'No such' if fault == 'missing' else 'No space'}.*PYSCF_TMPDIR"
        ):
            run_watched(job, Watcher(), storage=0)
    assert "tc_at_hf" in tccli.load("out.h5").energy
    assert run_watched(job, Watcher(), storage=0).total == pytest.approx(tccli.run(QUICK).total, abs=1e-9)
    assert os.listdir() == ["out.h5"]
