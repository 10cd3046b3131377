import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from deck_changes import SINGLE
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import CHEAP_THERMO, job_of, start, wait_until, write

import tccli
from tccli.base.errors import InputError
from tccli.base.options import GeometryOptions
from tccli.calculation.pipeline import calculation, shared_energies
from tccli.files import library as folder
from tccli.files.library import Entry, Library, read_entry
from tccli.nuclei.functionals import kohn_sham
from tccli.system.congruence import placement

AMIDOGEN = [["N", 0.0, 0.0, 0.1], ["H", 0.0, 0.8, 0.7], ["H", 0.1, -0.9, 0.6]]
PEROXIDE = [["O", 0, 0.7, 0], ["O", 0, -0.7, 0], ["H", 0.8, 0.9, 0.5], ["H", -0.8, -0.95, 0.5]]
PLAIN = {"basis": "STO-3G", "parameters": "none", "correlation": "mp2"}
BARE = CHEAP_THERMO | {"correlation": "none", "relativity": "none"}


@pytest.fixture(autouse=True)
def own_library(monkeypatch, tmp_path):
    monkeypatch.setenv("TC_LIBRARY", str(tmp_path / "library"))


def entries():
    return sorted(Path("library").glob("*.tc-entry"))


def disguised(atoms, seed=0, decimals=6):
    """Turned, mirrored, shifted, reordered and rounded."""
    positions = np.array([row[1:] for row in atoms], float) @ -Rotation.random(random_state=seed).as_matrix() + 1.5
    return [[row[0], *at.round(decimals).tolist()] for row, at in zip(atoms, positions, strict=True)][::-1]


def forbid_work(monkeypatch):
    monkeypatch.delattr(calculation._Calculation, "finished")
    monkeypatch.delattr(kohn_sham.KohnSham, "new_solver")


def is_served(result):
    return "library" in result.to_dict()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 3), st.integers(0, 10**6))
def test_congruent_geometries_are_matched_and_others_are_not(count, dimensions, seed):
    random = np.random.default_rng(seed)
    positions = 3 * random.normal(size=(count, 3)) * (np.arange(3) < max(dimensions, 1))
    positions = np.vstack([positions, -positions]) if dimensions == 0 else positions
    kinds, order = ["H", "C"] * len(positions), random.permutation(len(positions))
    kinds = kinds[: len(positions)]
    other = (positions @ (random.choice([-1, 1]) * Rotation.random(random_state=seed).as_matrix()) + 2)[order]
    found = placement(kinds, positions, [kinds[at] for at in order], other, 1e-6)
    assert found.positions(positions) == pytest.approx(other, abs=1e-6)
    if len(positions) > 1:
        assert placement(kinds, positions, [kinds[at] for at in order], 1.001 * other, 1e-6) is None


@pytest.mark.parametrize("recipe", ["valence", pytest.param("local", marks=pytest.mark.slow)])
def test_a_served_file_is_whole_whatever_the_frame_and_the_order(tc, monkeypatch, recipe):
    keys, other = {"recipe": recipe, "basis": "STO-3G", "reference_basis": "none"}, disguised(AMIDOGEN)
    first = tccli.run(keys, molecule=AMIDOGEN, multiplicity=2, output="first.h5")
    fresh = tccli.run(keys, molecule=other, multiplicity=2, library="none")
    with monkeypatch.context() as patch:
        forbid_work(patch)
        served = tccli.run(keys, molecule=other, multiplicity=2, title="other", output="served.h5")
        assert tccli.run(keys, molecule=other, multiplicity=2, output="served.h5", restart=True).total == served.total
    assert (served.total, served.to_dict()["library"], is_served(first)) == (first.total, ["energy"], False)
    assert tc("library", "clear").status == 0 and not entries()
    assert "came from the library" in tc("show", "served.h5").out
    assert served.mol.atom_coords() == pytest.approx(fresh.mol.atom_coords())
    for own, true, count in zip(served.right, fresh.right, (5, 4), strict=True):
        assert own[:, :count] @ own[:, :count].T == pytest.approx(true[:, :count] @ true[:, :count].T, abs=1e-4)
    if recipe == "local":
        assert served.to_dict()["local"]["fragments"][0]["nuclei"] == ["N3"]
    for name in ("first", "served"):  # the counter-term is in these
        assert tc("export", "fcidump", f"{name}.h5", "-o", name).status == 0
    one, two = (tccli.run(fcidump=name, correlation="mp2").total for name in ("first", "served"))
    assert one == pytest.approx(two, abs=1e-7)


def test_a_restart_that_asks_for_more_starts_afresh():
    tccli.run(PLAIN, molecule=AMIDOGEN)
    keys = PLAIN | {"molecule": disguised(AMIDOGEN), "output": "a.h5", "restart": True}
    assert is_served(tccli.run(**keys))
    more, fresh = (
        tccli.run(**keys, properties="dipole"),
        tccli.run(PLAIN, molecule=keys["molecule"], properties="dipole"),
    )
    assert not is_served(more) and more.dipole == pytest.approx(fresh.dipole)


BASES = [
    {"molecule": "Li 0 0 0; H 0 0 r", "variables": {"r": 1.6}, "basis": "STO-3G", "recipe": recipe}
    for recipe in ("valence", "local", "full")
]
HARMLESS = {"title", "max_memory", "library", "frame"}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(BASES), st.lists(st.sampled_from(SINGLE), min_size=1, max_size=2))
def test_jobs_share_an_entry_only_if_they_differ_in_nothing_that_counts(base, changes):
    """Every key of the deck is among the changes."""
    changed = {key: value for change in changes for key, value in change.items()}
    try:
        first, second = job_of(**base), job_of(**base | changed)
    except InputError:
        return
    if (
        second.system
        and shared_energies._library(second)
        and shared_energies._key(first) == shared_energies._key(second)
    ):
        differing = {
            key for key in first.settings | second.settings if first.settings.get(key) != second.settings.get(key)
        }
        assert differing <= HARMLESS | {"molecule", "unit"}


@pytest.mark.slow
@pytest.mark.parametrize("change", [each for each in SINGLE if "vmc" not in str(each)], ids=str)
def test_no_key_is_served_the_number_of_another_value(change, tmp_path_factory):
    base = BASES[0] | {"reference_basis": "6-31G", "library": str(tmp_path_factory.getbasetemp() / "keys")}
    tccli.run(base)
    try:
        found = tccli.run(base, **change)
    except InputError:
        return
    if is_served(found):
        assert found.total == pytest.approx(tccli.run(base, **change | {"library": "none"}).total, abs=1e-9)


OF_A_SEARCH = {
    "method": "pbe",
    "basis": "3-21G",
    "conformers": 1,
    "seed": 2,
    "rotors": "estimate",
    "tolerance": 1e-5,
    "max_steps": 39,
}
AFTER_THE_SEARCH = {
    "scale": 0.9,
    "temperature": 500,
    "pressure": 1e3,
    "frequencies": True,
    "goal": "minimum",
    "start": "none",
}


@pytest.mark.slow
def test_each_option_of_a_search_has_its_own_entry_or_is_applied_afterwards():
    assert {*OF_A_SEARCH, *AFTER_THE_SEARCH} == set(GeometryOptions.__struct_fields__)
    keys = BARE | {"smiles": "[H][H]"}
    tccli.geometry(keys)
    for key, value in (OF_A_SEARCH | AFTER_THE_SEARCH).items():
        found = tccli.geometry(keys, **{f"geometry.{key}": value}).to_dict()
        assert ("structure" in found.get("library", ())) == (key in AFTER_THE_SEARCH)
        if key in AFTER_THE_SEARCH:
            alone = tccli.geometry(keys, library="none", **{f"geometry.{key}": value}).to_dict()
            assert found["thermochemistry"] == pytest.approx(alone["thermochemistry"])
    assert "structure" not in tccli.geometry(keys, smiles="[2H][H]").to_dict()["library"]


def test_a_small_step_a_changed_file_and_other_code_are_not_served(monkeypatch):
    def run(distance=0.74):
        return tccli.run(molecule=f"H 0 0 0; H 0 0 {distance}", basis="own.nw", parameters="none")

    write("H S\n 0.4 1.0\n", "own.nw")
    assert [is_served(each) for each in (run(), run(), run(0.7401))] == [False, True, False]
    write("H S\n 0.5 1.0\n", "own.nw")
    assert [is_served(run()), is_served(run())] == [False, True]
    monkeypatch.setattr(folder, "VERSION", "99")
    folder.code_digest.cache_clear()
    try:
        assert not is_served(run())
    finally:
        folder.code_digest.cache_clear()


@pytest.mark.slow
def test_a_turned_and_reordered_molecule_needs_no_work(monkeypatch):
    first, of_a_string = tccli.thermo(BARE, molecule=PEROXIDE), tccli.thermo(BARE, smiles="O[2H]")
    forbid_work(monkeypatch)
    other = disguised(PEROXIDE, decimals=4)
    again, respelt = (
        tccli.thermo(BARE, species={"another name": {"molecule": other}}),
        tccli.thermo(BARE, smiles="[2H]O"),
    )
    again = again.species["another name"]
    for one, two in ((first, again), (of_a_string, respelt)):
        assert (two.formation, two.entropy) == (pytest.approx(one.formation, abs=1e-6), pytest.approx(one.entropy))
        assert two.to_dict()["library"] == ["structure", "energy"]
    assert [row[0] for row in respelt.geometry] == ["D", "O", "H"]
    assert np.array([row[1:] for row in again.geometry]) == pytest.approx(np.array([row[1:] for row in other]), abs=0.3)
    assert sorted(again.to_dict()["rotors"][0]["atoms"]) == [3, 4]


@pytest.mark.parametrize(
    "damage", [lambda content: content[:-9], lambda content: content[:99] + b"x" + content[100:], lambda _: b""]
)
def test_a_damaged_entry_is_made_again(tc, damage):
    first = tccli.run(PLAIN, atom="He")
    (path,) = entries()
    path.write_bytes(damage(path.read_bytes()))
    assert tc("library", "--json").json["entries"][0]["kind"] == "damaged"
    second, third = (tccli.run(PLAIN, atom="He") for _ in range(2))
    assert [(each.total, is_served(each)) for each in (second, third)] == [(first.total, False), (first.total, True)]


def test_one_that_cannot_be_written_still_serves_and_costs_nothing(monkeypatch):
    tccli.run(PLAIN, atom="He")

    def refused(*_, **__):
        raise PermissionError

    for name in ("utime", "mkdir"):
        monkeypatch.setattr(os, name, refused)
    monkeypatch.setattr(folder, "replacing", refused)
    assert [is_served(tccli.run(PLAIN, atom=atom)) for atom in ("He", "Li+", "Li+")] == [True, False, False]
    assert tccli.run(PLAIN, atom="He", library=write("", "a file")).converged


def test_the_entries_that_were_used_longest_ago_make_room():
    small = Library(Path("library"), 3500)
    for place, key in enumerate("abc"):
        small.add(Entry(kind="energy", key=key, species="", method="", content=bytes(1000)))
        os.utime(entries()[-1], (place, place))
    assert small.find("a")
    os.utime(draft := write("", "library/.x.tc-entry.0.tmp"), (0, 0))
    small.add(Entry(kind="energy", key="d", species="", method="", content=bytes(1000)))
    assert ([read_entry(each).key for each in entries()], os.path.exists(draft)) == (["a", "c", "d"], False)


def test_the_command_lists_and_clears_only_its_own(tc, monkeypatch):
    assert "0 entries" in tc("library").out
    tccli.run(PLAIN, atom="He")
    write("mine", "library/notes.txt")
    assert all(words in tc("library").out for words in ("He", "energy", "1 entries", "2000 MB"))
    assert (tc("library", "clear").status, os.listdir("library")) == (0, ["notes.txt"])
    monkeypatch.setenv("TC_LIBRARY_SIZE", "large")
    assert tc("library").status == tc("run", "--smiles", "O").status == 2


def test_the_deck_comes_before_the_environment_and_that_before_the_cache(tc, monkeypatch):
    os.mkdir("decks")
    tc("run", write(yaml.safe_dump(PLAIN | {"atom": "He", "library": "own"}), "decks/a.yaml"))
    tccli.run(PLAIN, atom="He", library="none")
    assert (len(os.listdir("decks/own")), entries()) == (1, [])
    monkeypatch.delenv("TC_LIBRARY")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.path.abspath("home"))
    assert tc("library", "--json").json["folder"].startswith(os.path.abspath("home"))


@pytest.mark.slow
def test_four_jobs_share_an_empty_library_and_one_is_killed():
    strings = ["CCO", "OCC", "CC=O", "COC"]
    deck = write(yaml.safe_dump(BARE))
    jobs = [start("thermo", deck, "--smiles", each, "-o", f"{at}.h5", "--json") for at, each in enumerate(strings)]
    wait_until(lambda: len(entries()) > 3, 300)
    jobs[3].send_signal(signal.SIGKILL)
    outputs = [job.communicate()[0] for job in jobs]
    assert [job.returncode for job in jobs] == [0, 0, 0, -signal.SIGKILL]
    assert all(map(read_entry, entries()))
    found = [
        *map(json.loads, outputs[:3]),
        tccli.thermo(BARE, smiles=strings[3], output="3.h5", restart=True).to_dict(),
    ]
    for each, own in zip(strings, found, strict=True):
        alone = tccli.thermo(BARE, smiles=each, library="none")
        assert (own["formation"], own["entropy"]) == (
            pytest.approx(alone.formation, abs=0.002),
            pytest.approx(alone.entropy, abs=0.002),
        )
