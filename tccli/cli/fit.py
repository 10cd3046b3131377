"""The command `fit`."""

import os
import sys
from pathlib import Path

from tccli.base.errors import InputError
from tccli.base.text import quoted, suggest
from tccli.calculation.pipeline.universal_fit import FIT, fit_universal
from tccli.cli.status import NOT_CONVERGED
from tccli.cli.terminal import Terminal
from tccli.electrons.correlator.tables import TABLE_VERSION
from tccli.files.store.files import check_output, replacing


def fit_table(
    output: Path, force: bool, samples: int | None, seed: int, only: tuple[str, ...], version: int | None
) -> int:
    if version not in (None, TABLE_VERSION):
        fix = f"It makes version {TABLE_VERSION}; leave this option out."
        raise InputError(f"this tc cannot make the table of version {version}", fix, key="--table")
    for name in set(only) - set(FIT.species):
        raise InputError(f"{quoted(name)} is not in the training set", suggest(name, FIT.species), key="--only")
    check_output(output, force)
    with Terminal(sys.stdout) as terminal:
        species = {name: deck for name, deck in FIT.species.items() if name in only or not only}
        table, converged = fit_universal(FIT._replace(species=species, samples=samples or FIT.samples), seed, terminal)
        if not converged:
            terminal.show(["Warning: the fit did not converge, so no table is written. Use more samples."])
            return NOT_CONVERGED
        with replacing(output) as stream:
            stream.write(table.as_text().encode())
        terminal.show([f"Saved in {output}. A deck takes it as `parameters: {{set: universal, from: FILE}}`."])
    return os.EX_OK
