"""One molecule, as other programs' libraries write it in each format that tc reads."""

import json
import warnings
from pathlib import Path
from typing import NamedTuple

import ase
import ase.io
import iodata
import numpy as np
import qcelemental
from ase.io.orca import write_orca
from pyscf.data.nist import BOHR
from rdkit import Chem


class Molecule(NamedTuple):
    smiles: str  # with its atoms in the order below
    symbols: list
    positions: list  # Å
    charge: int = 0
    multiplicity: int = 1

    @property
    def text(self):
        return "; ".join(f"{s} {x} {y} {z}" for s, (x, y, z) in zip(self.symbols, self.positions, strict=True))


# None lies along an axis, and the coordinates have more digits than a PDB file keeps.
NEUTRAL = Molecule(
    "OF", ["O", "F", "H"], [[0.10312, -0.20547, 0.30189], [1.33921, 0.46083, 0.57144], [-0.40266, 0.55718, -0.03635]]
)
ANION = Molecule("[OH-]", ["O", "H"], [[0.10312, -0.20547, 0.30189], [0.71921, 0.46083, 0.64144]], -1)
TRIPLET = Molecule(
    "[CH2]",
    ["C", "H", "H"],
    [[0.10312, -0.20547, 0.30189], [1.03921, 0.26083, 0.57144], [-0.90266, -0.05718, -0.05635]],
    multiplicity=3,
)


def of_rdkit(molecule):
    mol = Chem.AddHs(Chem.MolFromSmiles(molecule.smiles))
    conformer = Chem.Conformer(len(molecule.symbols))
    conformer.SetPositions(np.array(molecule.positions))
    mol.AddConformer(conformer)
    return mol


def of_ase(molecule):
    return ase.Atoms(molecule.symbols, molecule.positions)


def of_iodata(molecule):
    return iodata.IOData(
        atnums=of_ase(molecule).numbers,
        atcoords=np.array(molecule.positions) / BOHR,
        charge=molecule.charge,
        spinpol=molecule.multiplicity - 1,
        extra={"schema_name": "qcschema_molecule", "molecule": {}},
    )


def of_qcelemental(molecule):
    return qcelemental.models.Molecule(
        symbols=molecule.symbols,
        geometry=np.array(molecule.positions) / BOHR,
        molecular_charge=molecule.charge,
        molecular_multiplicity=molecule.multiplicity,
    )


def _text(make):
    return lambda molecule, name: Path(name).write_text(make(molecule))


def _rdkit_sdf(molecule, name):
    mol = of_rdkit(molecule)
    mol.SetProp("source", "a test")
    with Chem.SDWriter(name) as writer:
        writer.write(mol)


def _ase(form):
    return lambda molecule, name: ase.io.write(name, of_ase(molecule), format=form)


def _ase_gaussian(molecule, name):
    state = {"charge": molecule.charge, "mult": molecule.multiplicity}
    ase.io.write(name, of_ase(molecule), format="gaussian-in", method="hf", basis="sto-3g", mem="1GB", **state)


def _ase_orca(molecule, name):
    settings = {"orcasimpleinput": "HF STO-3G", "orcablocks": "%pal nprocs 2 end"}
    with open(name, "w") as stream:
        write_orca(stream, of_ase(molecule), settings | {"charge": molecule.charge, "mult": molecule.multiplicity})


def _iodata(form):
    return lambda molecule, name: iodata.dump_one(of_iodata(molecule), name, fmt=form)


def _iodata_input(program):
    return lambda molecule, name: iodata.write_input(of_iodata(molecule), name, fmt=program)


def _qcelemental(form):
    return _text(lambda molecule: of_qcelemental(molecule).to_string(form))


def _qcelemental_input(molecule):
    model = {"method": "hf", "basis": "sto-3g"}
    return qcelemental.models.AtomicInput(molecule=of_qcelemental(molecule), driver="energy", model=model).json()


class Writer(NamedTuple):
    write: object
    decimals: int
    keeps: tuple = ("charge", "multiplicity")


WRITERS = {
    "rdkit.mol": Writer(_text(lambda molecule: Chem.MolToMolBlock(of_rdkit(molecule))), 4),
    "rdkit-v3000.mol": Writer(_text(lambda molecule: Chem.MolToV3KMolBlock(of_rdkit(molecule))), 6),
    "rdkit.sdf": Writer(_rdkit_sdf, 4),
    "rdkit.pdb": Writer(_text(lambda molecule: Chem.MolToPDBBlock(of_rdkit(molecule))), 3, ("charge",)),
    "rdkit.xyz": Writer(_text(lambda molecule: Chem.MolToXYZBlock(of_rdkit(molecule))), 6, ()),
    "ase.pdb": Writer(_ase("proteindatabank"), 3, ()),
    "ase.sdf": Writer(_ase("sdf"), 4, ()),
    "ase.mol": Writer(_ase("mol"), 4, ()),
    "ase.xyz": Writer(_ase("extxyz"), 6, ()),
    "ase.com": Writer(_ase_gaussian, 6),
    "ase.inp": Writer(_ase_orca, 6),
    "iodata.sdf": Writer(_iodata("sdf"), 4, ()),
    "iodata.pdb": Writer(_iodata("pdb"), 3, ()),
    "iodata.xyz": Writer(_iodata("xyz"), 6, ()),
    "iodata.json": Writer(_iodata("json_qcschema"), 6),
    "iodata.gjf": Writer(_iodata_input("gaussian"), 6),
    "iodata.inp": Writer(_iodata_input("orca"), 6),
    "qcelemental.json": Writer(_text(lambda molecule: of_qcelemental(molecule).json()), 6),
    "qcelemental-input.json": Writer(_text(lambda m: json.dumps(json.loads(_qcelemental_input(m)), indent=1)), 6),
    "qcelemental.xyz": Writer(_qcelemental("xyz"), 6),
    "qcelemental.sdf": Writer(_qcelemental("nglview-sdf"), 4, ()),
    "qcelemental.inp": Writer(_qcelemental("orca"), 6),
}


def written(name, molecule):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the libraries, on fields that they fill in
        WRITERS[name].write(molecule, name)
    return name
