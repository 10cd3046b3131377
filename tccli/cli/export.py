"""The command `export`."""

import gzip
import io
import json
import sys
from pathlib import Path

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.export import default_orbitals, in_given_frame, saved_integrals, saved_orbitals
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import finished_record, read_run
from tccli.cli.geometry import write_xyz
from tccli.cli.terminal import Terminal
from tccli.deck.geometry import saved_geometry
from tccli.files.formats.fcidump.writer import write_fcidump
from tccli.files.formats.molden import write_molden
from tccli.files.formats.qcschema_result import qcschema_result
from tccli.files.formats.structure_files import molden_modes
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.files import check_not_input, check_output, replacing
from tccli.files.store.hdf5 import WITH_SPECIES, kind_of


@patiently
def export_file(
    form: str, path: Path, output: Path, force: bool, orbitals: str | None, dialect: str, side: str, species: str | None
) -> None:
    check_not_input(output, path)
    check_output(output, force)
    if form == "cantera":
        _write_cantera(path, output, species)
        return
    is_one_run = kind_of(path) not in WITH_SPECIES and species is None and form != "xyz"
    state, record = (None, read_run(path)) if is_one_run else finished_record(path, species)
    if form == "xyz":
        write_xyz(output, state, record)
        return
    if form == "qcschema":
        _write_qcschema(path, output, state, record)
        return
    try:
        with replacing(output) as raw:
            zipped = gzip.GzipFile("", "wb", 6, raw, mtime=0) if output.suffix == ".gz" else None
            stream = io.TextIOWrapper(zipped or raw, encoding="ascii", write_through=True)
            try:
                if form == "fcidump":
                    write_fcidump(
                        stream, saved_integrals(record, orbitals or record.deck["correlation"]["orbitals"]), dialect
                    )
                else:
                    determinant = saved_orbitals(record, orbitals or default_orbitals(record))
                    system, determinant = in_given_frame(record, determinant)
                    if system is None:
                        raise InputError("a run on an FCIDUMP has no basis functions", "Export it as fcidump.")
                    write_molden(stream, system, determinant, side)
                    if state and state.positions and (found := state.vibrations):
                        stream.write(molden_modes(state.centres, state.positions, found.frequencies, found.modes))
            finally:
                stream.detach()
                if zipped:
                    zipped.close()
    except InputError as error:
        error.file = error.file or str(path)
        raise


def _write_cantera(path: Path, output: Path, species: str | None) -> None:
    from tccli.workflows.formation.cantera import cantera_text, exported_name, fit_errors, polynomials
    from tccli.workflows.formation.summary import read_formed

    formed = read_formed(path)
    try:
        fits = polynomials(formed, species)
    except InputError as error:
        error.file = str(path)
        raise
    with replacing(output) as stream:
        stream.write(cantera_text(formed, fits).encode())
    Terminal(sys.stdout).show([f"{exported_name(name, formed)}: {fit_errors(fit)}" for name, fit in fits.items()])


def _write_qcschema(path: Path, output: Path, state: Equilibrium | None, record: Record) -> None:
    if record.system is None:
        raise InputError("a run on an FCIDUMP has no molecule", "Use `tc show --json`.", file=str(path))
    if record.total is None:
        raise InputError("holds no converged energy", "`tc show` says why; --restart may finish it.", file=str(path))
    given = saved_geometry(record.deck) if "molecule" in record.deck else record.system.geometry
    summary = state.summary(record.summary()) if state else record.summary()
    result = qcschema_result(record.system, given, record.deck, summary, record.versions["tc"])
    with replacing(output) as stream:
        stream.write(json.dumps(result, indent=2).encode() + b"\n")
