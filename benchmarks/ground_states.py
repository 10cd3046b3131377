"""The spin state that tc finds for the diatomics and triatomics of some tables, and the time that the search adds.

Each molecule comes from its SMILES string, and from a bare XYZ file of the force field's geometry.
"""

import argparse
import csv
import tempfile
import time
from pathlib import Path

import tccli
from tccli.calculation.pipeline.determinant import with_determinant
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.calculation.pipeline.single_point import passing_state
from tccli.deck.source import DeckSource
from tccli.files.formats.smiles.reader import read_smiles
from tccli.files.formats.structure_files import xyz_text
from tccli.nuclei.functionals.spin_states import states_to_follow

KEYS = {"recipe": "valence", "library": "none", "geometry": {"method": "b97-1"}}
TIMED = {"water": "O", "methanol": "CO", "benzene": "c1ccccc1"}


def bare_file(smiles: str, folder: str) -> str:
    described, path = read_smiles(smiles), Path(folder, "bare.xyz")
    path.write_text(xyz_text(described.centres, described.conformers[0].positions.tolist(), ""))
    return str(path)


def found(keys: dict[str, str]) -> str:
    """Where only one state would be followed, its structure and energy can change nothing and are left out."""
    followed = states_to_follow(resolve_job(DeckSource().changed(KEYS | keys), "run"), "minimum", lambda: None)[0]
    if len(followed) == 1:
        return str(followed[0])
    result = tccli.geometry(KEYS | keys)
    return f"{result.to_dict()['multiplicity']} of {followed}" if result.converged else result.warnings[0]


def compare(tables: list[Path], folder: str) -> None:
    for table in tables:
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            if len(read_smiles(row["smiles"]).centres) in (2, 3):
                answers = [found({"smiles": row["smiles"]}), found({"molecule": bare_file(row["smiles"], folder)})]
                agrees = all(answer.split()[0] == row["multiplicity"] for answer in answers)
                print(row["smiles"], row["multiplicity"], *answers, "" if agrees else "DIFFERS", sep="\t", flush=True)


def timed(folder: str) -> None:
    for name, smiles in TIMED.items():
        keys = {"molecule": bare_file(smiles, folder), "recipe": "valence", "library": "none", "max_memory": 14000}
        job, began = resolve_job(source := DeckSource().changed(keys), "run"), time.perf_counter()
        passing_state(source, job)
        with_determinant(job, lambda: None)
        search, began = time.perf_counter() - began, time.perf_counter()
        tccli.run(keys, multiplicity=1, scf={"reference": "rhf"})
        rest = time.perf_counter() - began
        print(f"{name}: {search:.3f} s beside {rest:.1f} s, or {search / rest:.2%}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path, help="with the columns smiles and multiplicity")
    parser.add_argument("--time", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(arguments.tables, folder)
        if arguments.time:
            timed(folder)


if __name__ == "__main__":
    main()
