"""The commands and their options. Each imports what it needs when it runs, so that help is instant."""

import gc
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from tccli.base.errors import InputError
from tccli.base.text import printable
from tccli.cli.status import BAD_INPUT
from tccli.machine import resources
from tccli.machine.executor.stop import Stop
from tccli.version import VERSION

_STARTED = time.time()
_FILE = click.Path(path_type=Path, readable=False)

Command = Callable[..., int | None]


class Duration(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        text = str(value).strip().lower()
        if match := re.fullmatch(r"(\d+\.?\d*(?:e-?\d)?|\.\d+)\s*(s|m|min|h|d)?", text):
            return float(match[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[(match[2] or "s")[0]]
        if match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", text):
            return sum(int(part) * unit for part, unit in zip(match.groups("0"), (86400, 3600, 60, 1), strict=True))
        self.fail(f"{value!r} is not a time. Write seconds, 30m, 2h or HH:MM:SS.", param, ctx)


class Shard(click.ParamType):
    name = "I/N"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[int, int]:
        match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", str(value).strip())
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            self.fail(f"{value!r} is not a shard. Write I/N, with I from 1 to N.", param, ctx)
        return int(match[1]), int(match[2])


def _options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object; any log goes to standard error.")
_force = click.option("--force", is_flag=True, help="Replace an existing output.")
_required_output = click.option("-o", "--output", type=_FILE, required=True, help="The file to write.")
_orbitals = click.option(
    "--orbitals",
    type=click.Choice(["tc", "hf"], case_sensitive=False),
    help="The relaxed ones (the default, if the run has them) or Hartree-Fock's.",
)
_species = click.option("--species", metavar="NAME", help="One species of a file that has several.")
_run_options = _options(
    click.option("-o", "--output", type=_FILE, help="The HDF5 file. Default: the deck's name, in this folder."),
    _json,
    click.option("--restart", is_flag=True, help="Continue the output if there is one, else start afresh."),
    _force,
    click.option("--dry-run", is_flag=True, help="Check the deck; print the resolved settings and the memory needed."),
    click.option("--recipe", metavar="NAME", help="A set of defaults: auto, valence, local or full."),
    click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a deck key; may be repeated."),
    click.option("--max-time", type=Duration(), help="Save and exit 75 after this long: 90, 30m, 2h or 01:30:00."),
)
_deck_options = _options(click.argument("deck", type=_FILE), _run_options)
_molecule_options = _options(
    click.argument("deck", type=_FILE, required=False),
    click.option("--smiles", multiple=True, metavar="STRING", help="The molecule, in place of a deck's."),
    _run_options,
)
_worker_options = _options(
    click.option(
        "-j", "--jobs", type=click.IntRange(1, 4096), default=1, help="Worker processes, which divide the threads."
    ),
    click.option("--mpi", is_flag=True, help="Use the ranks of mpirun or srun; rank 0 hands out the work."),
)
_shard = click.option("--shard", type=Shard(), default="1/1", help="Run every Nth point from the Ith, for a job array.")


def _example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


@click.group(
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=_example("tc thermo --smiles CCO", "tc run water.xyz", "tc init be.yaml", "tc run be.yaml"),
)
@click.version_option(VERSION, prog_name="tc")
def tc() -> None:
    """Transcorrelated quantum chemistry from a short YAML deck.

    Exit status: 0 converged, 2 bad input, 3 not converged, 75 stopped with a checkpoint.
    """


def _calculate(
    command: str, max_time: float | None, jobs: int = 1, mpi: bool = False, shard: tuple[int, int] = (1, 1), **rest: Any
) -> int:
    if rest["deck"] is None and not rest["smiles"]:
        raise InputError("there is nothing to calculate", "Name a deck or a geometry's file, or give --smiles.")
    if command != "thermo" and len(rest.get("smiles", ())) > 1:
        raise InputError(f"`tc {command}` takes one string", "Run it once for each.", key="--smiles")
    stop = Stop() if max_time is None else Stop(_STARTED + max_time)
    stop.listen()
    from tccli.cli.jobs import run_command
    from tccli.cli.request import Request

    return run_command(command, Request(stop=stop, **rest), jobs, mpi, shard)


@tc.command(
    epilog=_example(
        "tc run water.xyz",
        "tc run --smiles CCCCCCCC --jobs 4",
        "tc run be.yaml --set scf.tolerance=1e-9 --restart",
    )
)
@_molecule_options
@_worker_options
def run(**options: Any) -> int:
    """One energy, from a SMILES string, a geometry or a deck."""
    return _calculate("run", **options)


@tc.command(epilog=_example("tc som he.yaml --set optimiser.objective=variance"))
@_deck_options
def som(**options: Any) -> int:
    """Optimise the correlator, then do as `run` does."""
    return _calculate("som", **options)


@tc.command(epilog=_example("tc scan table.yaml --jobs 4 --restart"))
@_deck_options
@_worker_options
@_shard
def scan(**options: Any) -> int:
    """Run or optimise at every point of the deck's `scan`."""
    return _calculate("scan", **options)


@tc.command(epilog=_example("tc reaction combustion.yaml --jobs 2 --restart"))
@_deck_options
@_worker_options
@_shard
def reaction(**options: Any) -> int:
    """Run each of the deck's `species`, and give the energies of its `reactions`."""
    return _calculate("reaction", **options)


@tc.command(epilog=_example("tc geometry water.xyz --set geometry.frequencies=true --jobs 2"))
@_molecule_options
@_worker_options
def geometry(**options: Any) -> int:
    """The equilibrium geometry, and harmonic frequencies if asked for."""
    return _calculate("geometry", **options)


@tc.command(epilog=_example("tc thermo --smiles CCO --smiles COC", "tc thermo fuels.yaml --jobs 4 --restart"))
@_molecule_options
@_worker_options
def thermo(**options: Any) -> int:
    """The enthalpy of formation, entropy and heat capacity, from a SMILES string, a geometry or a deck."""
    return _calculate("thermo", **options)


@tc.command(epilog=_example("tc fit -o table.tsv"))
@_options(_required_output, _force)
@click.option("--samples", type=click.IntRange(1000, 10**7), help="For each system. Default: as for the shipped table.")
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=1, show_default=True)
@click.option(
    "--only", multiple=True, metavar="SYSTEM", help="Fit to this system of the training set; may be repeated."
)
@click.option("--table", type=int, metavar="VERSION", help="The version that the table is expected to have.")
def fit(output: Path, force: bool, samples: int | None, seed: int, only: tuple[str, ...], table: int | None) -> int:
    """Fit the universal correlator. With its defaults this makes the shipped table again."""
    from tccli.cli.fit import fit_table

    return fit_table(output, force, samples, seed, only, table)


@tc.command(epilog=_example("tc merge table.shard-*-of-8.h5 -o table.h5"))
@click.argument("shards", type=_FILE, nargs=-1, required=True)
@_options(_required_output, _force, _json)
def merge(shards: tuple[Path, ...], output: Path, force: bool, as_json: bool) -> int:
    """Join the shards of one scan or reaction deck into one file."""
    from tccli.cli.show import show_many
    from tccli.workflows.scans.merge import merge_shards

    merge_shards(list(shards), output, force)
    return show_many(output, "json" if as_json else "text")


@tc.command(epilog=_example("tc show be.h5", "tc show table.h5 --format latex"))
@click.argument("file", type=_FILE)
@_json
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "csv", "markdown", "latex"], case_sensitive=False),
    default="text",
    help="How to print it.",
)
def show(file: Path, as_json: bool, form: str) -> None:
    """Print the report of any finished or partial calculation."""
    from tccli.cli.show import show_file

    show_file(file, "json" if as_json else form)


@tc.command(epilog=_example("tc plot angular he.h5 -o cusp.pdf"))
@click.argument(
    "kind",
    type=click.Choice(
        ["angular", "radial", "convergence", "scan", "reaction", "geometry", "rotors", "spectrum"], case_sensitive=False
    ),
)
@click.argument("file", type=_FILE)
@_options(_required_output, _force, _orbitals, _species)
@click.option(
    "--radius", type=float, help="Bohr from the nucleus to the fixed electron. Default: the Hartree-Fock <r>."
)
@click.option("--x", "x_key", metavar="KEY", help="The scanned key on the horizontal axis.")
def plot(
    kind: str,
    file: Path,
    output: Path,
    force: bool,
    orbitals: str | None,
    radius: float | None,
    x_key: str | None,
    species: str | None,
) -> None:
    """Draw a wavefunction, convergence, a scan, reactions, a geometry's steps, rotors or a spectrum.

    The figure is PNG, PDF or SVG.
    """
    from tccli.cli.plots import draw

    draw(kind, file, output, force, orbitals, radius, x_key, species)


@tc.command(epilog=_example("tc export fcidump be.h5 -o FCIDUMP", "tc export molden be.h5 --side left -o left.molden"))
@click.argument(
    "form",
    metavar="FORMAT",
    type=click.Choice(["fcidump", "molden", "qcschema", "xyz", "cantera"], case_sensitive=False),
)
@click.argument("file", type=_FILE)
@_options(_required_output, _force, _orbitals, _species)
@click.option(
    "--dialect", type=click.Choice(["elemco", "neci"], case_sensitive=False), default="elemco", help="Of an FCIDUMP."
)
@click.option(
    "--side", type=click.Choice(["right", "left"], case_sensitive=False), default="right", help="Of Molden orbitals."
)
def export(
    form: str, file: Path, output: Path, force: bool, orbitals: str | None, dialect: str, side: str, species: str | None
) -> None:
    """Write a file for another program.

    That is integrals (fcidump), orbitals and modes (molden), a result (qcschema), an optimised geometry (xyz) or NASA
    polynomials (cantera).
    """
    from tccli.cli.export import export_file

    export_file(form, file, output, force, orbitals, dialect, side, species)


@tc.command(epilog=_example("tc library", "TC_LIBRARY=/scratch/library tc library clear"))
@click.argument("action", type=click.Choice(["clear"], case_sensitive=False), required=False)
@_json
def library(action: str | None, as_json: bool) -> None:
    """List the finished species that all runs share, or `clear` them."""
    from tccli.cli.library import clear_library, list_library

    if action:
        clear_library()
    else:
        list_library(as_json)


@tc.command(epilog=_example("tc init be.yaml"))
@click.argument("deck", type=_FILE, default="deck.yaml")
@_force
def init(deck: Path, force: bool) -> None:
    """Write a commented starter deck: to deck.yaml, another name, or - for standard output."""
    from tccli.cli.describe import write_starter

    write_starter(deck, force)


@tc.command(epilog=_example("tc sets"))
@_json
def sets(as_json: bool) -> None:
    """List the parameter sets, their terms, species and sources."""
    from tccli.cli.describe import print_sets

    print_sets(as_json)


@tc.command(epilog=_example("tc schema > deck.schema.json"))
@click.option("--markdown", is_flag=True, help="Print the keys as tables instead.")
def schema(markdown: bool) -> None:
    """Print the JSON Schema of a deck, for editors."""
    from tccli.cli.describe import print_schema

    print_schema(markdown)


def main(arguments: list[str] | None = None) -> None:
    resources.use_threads(resources.threads())
    gc.set_threshold(50_000)  # the imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    try:
        status = tc.main(arguments, prog_name="tc", standalone_mode=False)
    except InputError as error:
        click.echo(f"Error: {printable(str(error))}", err=True)
        status = BAD_INPUT
    except MemoryError:
        click.echo("Error: memory ran out. Set max_memory to what the job really has, and use --restart.", err=True)
        status = BAD_INPUT
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except click.Abort:
        status = 130
    gc.freeze()  # spares the exit a collection over all of PySCF and SciPy
    sys.exit(status or os.EX_OK)
