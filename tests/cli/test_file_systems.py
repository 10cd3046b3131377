"""What a cluster's shared file system does: it may have no locks, and its handles may go stale."""

import errno
import fcntl
import io
import json
import os
from itertools import count
from pathlib import Path

import pytest
from support import start, write

from tccli.base import passing_faults
from tccli.calculation.pipeline import calculation
from tccli.files.store.files import claiming
from tccli.workflows.scans import point

PLAIN = {"parameters": "none", "basis": "sto-3g"}
DECKS = {
    "run": PLAIN | {"atom": "He", "correlation": "mp2"},
    "scan": PLAIN | {"scan": {"over": {"atom": ["H", "He", "Li"]}}},
    "reaction": PLAIN | {"species": {"LiH": "Li 0 0 0; H 0 0 1.6"}, "reactions": ["LiH -> atoms"]},
    "geometry": PLAIN | {"molecule": "H 0 0 0; H 0 0 0.712"},
}


def without_times(text):
    return json.loads(text, object_hook=lambda entries: {k: v for k, v in entries.items() if k != "seconds"})


@pytest.mark.slow
@pytest.mark.parametrize("command", ["scan", "reaction", "geometry"])
def test_without_locks_a_second_run_and_the_first_both_keep_their_results(tc, monkeypatch, command):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def calculate(*arguments):
        if next(calls) == 1:
            other = write(json.dumps(PLAIN | {"scan": {"over": {"atom": ["Be", "B"]}}}), "other.yaml")
            with start("scan", other, "-o", "deck.h5", "--force") as second:
                second.communicate()
            assert second.returncode == 0
        return calculation.calculate(*arguments)

    deck, calls = write(json.dumps(DECKS[command])), count()
    alone = tc(command, deck, "-o", "alone.h5", "--json")
    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr(point, "calculate", calculate)
    first = tc(command, deck, "--json")
    assert (first.status, without_times(first.out)) == (0, without_times(alone.out))
    assert [(p["system"], p["converged"]) for p in tc("show", "deck.h5", "--json").json["points"]] == [
        ("Be", True),
        ("B", True),
    ]
    (displaced,) = Path().glob("deck.displaced-*.h5")
    assert f"results are in {displaced}" in " ".join(first.err.split())
    assert tc("show", displaced, "--json").json == first.json
    assert not list(Path().glob(".*"))


def test_long_names_that_start_alike_have_locks_of_their_own(tc):
    first, second = (Path(f"{'é' * 110}-{ending}.h5") for ending in "ab")
    deck = write(json.dumps(DECKS["run"]))
    with claiming(first):
        assert tc("run", deck, "-o", second).status == 0
        assert "another run" in tc("run", deck, "-o", first).err


class StaleHandles:
    """Counts the opens and reads of HDF5 files, and lets the chosen ones fail."""

    def __init__(self, monkeypatch):
        self.calls, self.failing, real_open, outer = 0, (), Path.open, self

        class Stream(io.FileIO):
            def read(self, *size):
                outer.touch()
                return super().read(*size)

            def readinto(self, buffer):
                outer.touch()
                return super().readinto(buffer)

        def opened(path, mode="r", *arguments, **options):
            if path.suffix != ".h5" or mode != "rb":
                return real_open(path, mode, *arguments, **options)
            self.touch()
            return Stream(path)

        monkeypatch.setattr(Path, "open", opened)
        monkeypatch.setattr(passing_faults, "WAITS", (0, 0))

    def touch(self):
        self.calls += 1
        if self.calls in self.failing:
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))


@pytest.mark.slow
@pytest.mark.parametrize("command", DECKS)
@pytest.mark.parametrize("is_restart", [False, True])
def test_a_stale_handle_is_retried_and_never_taken_for_damage(tc, monkeypatch, command, is_restart):
    deck = write(json.dumps(DECKS[command]))
    expected, content = tc(command, deck, "--json").json, Path("deck.h5").read_bytes()
    arguments = (command, deck, "--restart", "--json") if is_restart else ("show", "deck.h5", "--json")
    handles = StaleHandles(monkeypatch)
    tc(*arguments)
    for first in range(1, handles.calls + 1, max(1, handles.calls // 12)):
        handles.calls, handles.failing = 0, (first,)
        once = tc(*arguments)
        assert (once.status, once.json) == (0, expected), first
        handles.calls, handles.failing = 0, range(first, 10**9)
        lasting = tc(*arguments)
        assert lasting.status == 2 and "Leave the file as it is" in lasting.err, first
        assert "damaged" not in lasting.err and "--force" not in lasting.err
    handles.failing = ()
    assert Path("deck.h5").read_bytes() == content


def test_a_restart_does_not_take_a_stale_name_for_a_missing_file(tc, monkeypatch):
    deck = write(json.dumps(DECKS["run"]))
    tc("run", deck)
    real_stat, before = os.stat, Path("deck.h5").stat().st_ino

    def stat(path, **options):
        if os.fspath(path).endswith("deck.h5"):
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return real_stat(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(passing_faults, "WAITS", (0,))
        patch.setattr(os, "stat", stat)
        ran = tc("run", deck, "--restart")
    assert (ran.status, "usually passes" in ran.err, Path("deck.h5").stat().st_ino) == (2, True, before)
