"""Long work that a killed run need not do again."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import HYDROXYL, WATER, Killed, Watcher, call_counter, job_of, run_watched

import tccli
from tccli.base.errors import InputError
from tccli.calculation.pipeline.control import Checkpoints
from tccli.electrons.hamiltonian.fitted import hamiltonian, repulsion
from tccli.electrons.hamiltonian.two_body import stored_ladder
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.replay import Replay
from tccli.electrons.quadrature.short_range import ShortRangeKernel
from tccli.files.store import piece_files
from tccli.files.store.sums_file import SumsFile
from tccli.machine.executor.stop import Stop

SMALL = {"recipe": "valence", "basis": "6-31g", "reference_basis": "cc-pVDZ", "grid.level": 0}
ONES, ZEROS = [np.ones(1000)], [np.zeros(1000)]


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(piece_files, "UNSAVED", 0)


def pieces(*inputs):
    """As a new run finds them."""
    return SumsFile(Path("out.h5"), 16 * "0", lambda _: None).pieces(map(np.array, inputs))


def test_quick_work_writes_nothing():
    pieces(1).get("a", lambda: ONES)
    assert not os.listdir()


def test_a_piece_serves_only_the_same_work(eager):
    pieces(1).get("a", lambda: ONES)
    assert pieces(1).get("a", lambda: ZEROS)[0].all()
    assert not pieces(1).get("b", lambda: ZEROS)[0].any()
    assert not pieces(2).get("a", lambda: ZEROS)[0].any()


@pytest.mark.parametrize("damaged", [lambda raw: raw[:5000], lambda raw: raw[:5000] + b"?" + raw[5001:], lambda _: b""])
def test_a_torn_piece_is_made_again(eager, damaged):
    pieces(1).get("a", lambda: ONES)
    (path,) = Path().glob(".*.pieces/*")
    path.write_bytes(damaged(path.read_bytes()))
    assert not pieces(1).get("a", lambda: ZEROS)[0].any()


def test_pieces_leave_the_disk_to_the_results(eager, monkeypatch):
    def full(_):
        raise InputError("cannot be written", "Free some space.")

    checkpoints = Checkpoints(full, Stop(), sums=(Path("out.h5"), 16 * "0"))
    own = checkpoints.sums.pieces([])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2.5 * ONES[0].nbytes))
    for name in "abc":
        own.get(name, lambda: ONES)
    assert len(list(Path().glob(".*.pieces/*"))) == 1
    checkpoints.offer(None)
    own.get("d", lambda: [np.ones(1)])
    assert not os.listdir()


def test_a_replay_serves_only_the_same_density(eager):
    mol = job_of(atom="He", basis="6-31g").system.mol

    def coulomb(density, value):
        potentials = Replay(lambda inputs: pieces(*inputs), lambda _: None).of(lambda *_: (value, value), mol, "exact")
        return potentials(density, True, 0.0)[0]

    assert [coulomb(np.eye(2) + change, np.array(call)) for call, change in enumerate((0, 1e-13, 1e-8))] == [0, 0, 2]


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [WATER, HYDROXYL])
@pytest.mark.parametrize(
    "fatal",
    [
        ("Hartree-Fock, iteration", 8, 1),
        ("MP2", 3, 1),
        ("CCSD", 4, 1),
        ("Triples", 1, 1),
        ("Reference basis, iteration", 3, 1),
    ],
    ids=lambda fatal: fatal[0],
)
def test_a_killed_run_makes_nothing_twice(molecule, fatal, eager, monkeypatch):
    calls, count = call_counter(monkeypatch)
    count(DensityFitting, "potentials")
    count(hamiltonian, "coulomb_factors")
    count(stored_ladder._Builder, "_matrices")
    count(ShortRangeKernel, "apply")
    if fatal[0] != "MP2":  # whose own Fock matrix is made again
        count(repulsion, "coulomb_and_exchange")
    job = job_of(molecule=molecule, **SMALL)
    expected, unbroken = tccli.run({"molecule": molecule}, **SMALL).total, calls.copy()
    calls.clear()
    monkeypatch.setattr("tccli.calculation.pipeline.calculation._LONG_STEP", 0)
    with pytest.raises(Killed):
        run_watched(job, Watcher(fatal))
    assert run_watched(job, Watcher()).total == pytest.approx(expected, abs=1e-9)
    assert calls == unbroken
    assert os.listdir() == ["out.h5"]


@pytest.mark.slow
def test_pieces_do_not_hide_a_field(eager):
    deck = {"molecule": WATER, "properties": ["dipole"]}
    with_pieces, without = (tccli.run(deck, output=output, **SMALL).to_dict() for output in ("out.h5", None))
    assert with_pieces["dipole"] == without["dipole"]
