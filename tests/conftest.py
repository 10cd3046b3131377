import json
import os
import signal
from typing import NamedTuple

import pytest

from tccli.machine import resources

resources.use_threads(1)  # the tests themselves run side by side
os.environ["TC_LIBRARY"] = "none"  # a test that wants one names a folder of its own


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def tc(capsys):
    """The command line, in this process."""
    from tccli.cli.main import main

    def call(*arguments):
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)}
        try:
            with pytest.raises(SystemExit) as ending:
                main([os.fspath(argument) for argument in arguments])
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return Ran(ending.value.code, *capsys.readouterr())

    return call
