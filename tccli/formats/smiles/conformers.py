"""A seeded search for conformers: distance geometry, and then a force field. Positions are [A, x] in ångström.

Wang, Witek, Landrum and Riniker, J. Chem. Inf. Model. 60, 2044 (2020); Halgren, J. Comput. Chem. 20, 720 (1999).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscf.data.nist import AVOGADRO, HARTREE2J
from scipy.constants import calorie
from scipy.spatial.distance import pdist

from tccli.arrays import Array
from tccli.formats.smiles.hypervalence import with_hypervalent_shapes

_HARTREE = HARTREE2J * AVOGADRO / (1e3 * calorie)  # in kcal/mol
_TRIALS_BY_HEAVY_ATOM, _MOST_TRIALS = 20, 300
_SAME_DISTANCE = 0.08  # Å
_ATTEMPTS = 50  # for each trial
_MOST_UNRANKED = 3  # shapes that no force field has refined
_NEAR_CIS_AND_TRANS = (20.0, 160.0)  # degrees. A planar start would stay planar, even on a barrier
_CLASH = 0.99  # of the shortest bond
_ITERATIONS = 5000
_DECIMALS = 6  # of an energy in kcal/mol, so that rounding does not decide between equal conformers


class Shape(NamedTuple):
    positions: Array
    energy: float  # Eh, by the force field
    is_ranked: bool = True  # else that energy is a guess


def are_alike(first: Array, second: Array) -> bool:
    """Whatever the order of the atoms and the orientation. Mirror images are alike."""
    return bool(np.abs(np.sort(pdist(first)) - np.sort(pdist(second))).max(initial=0) < _SAME_DISTANCE)


def frame_of(molecule: Any) -> list[int]:
    """The atoms but for the outer ones of groups like methyl, whose turning makes no other conformer."""

    def outer(atom: Any) -> list[int]:
        ends = [each for each in atom.GetNeighbors() if each.GetDegree() == 1]
        is_top = (atom.GetDegree(), len(ends), len({each.GetSymbol() for each in ends})) == (4, 3, 1)
        return [each.GetIdx() for each in ends] if is_top else []

    turning = {index for atom in molecule.GetAtoms() for index in outer(atom)}
    return [index for index in range(molecule.GetNumAtoms()) if index not in turning]


def conformers(molecule: Any, seed: int) -> list[Shape]:
    """Distinct ones, by rising energy. There are none if the stereochemistry is impossible."""
    from rdkit import Chem

    if molecule.GetNumAtoms() == 1:
        return [Shape(np.zeros((1, 3)), 0.0)]
    molecule, is_hypervalent = with_hypervalent_shapes(molecule)
    for atom in filter(_is_bare_radical, molecule.GetAtoms()):
        if atom.GetDegree() == 2:  # RDKit would make a carbene or vinyl straight
            atom.SetHybridization(Chem.HybridizationType.SP2)
    numbers, frame = _embedded(molecule, seed), frame_of(molecule)
    if is_hypervalent or not _has_force_field(molecule):
        rough = [Shape(molecule.GetConformer(at).GetPositions(), 0.0, False) for at in numbers[:_MOST_UNRANKED]]
        return _distinct(rough, frame)
    shapes = _distinct([_relaxed(molecule, number) for number in numbers], frame)
    flips = [flip for lowest in shapes[:1] for flip in _flipped(molecule, lowest)]
    return _distinct([*shapes, *(flip for flip in flips if not _is_among(flip, shapes, frame))], frame)


def _is_bare_radical(atom: Any) -> bool:
    """With under three neighbours. MMFF takes it for something else, and gives CN a single bond."""
    return atom.GetNumRadicalElectrons() > 0 and atom.GetDegree() < 3


def _is_among(shape: Shape, others: list[Shape], frame: list[int]) -> bool:
    return any(are_alike(shape.positions[frame], other.positions[frame]) for other in others)


def _distinct(shapes: list[Shape], frame: list[int]) -> list[Shape]:
    distinct: list[Shape] = []
    for shape in sorted(shapes, key=lambda each: round(_HARTREE * each.energy, _DECIMALS)):
        if not _is_among(shape, distinct, frame):
            distinct.append(shape)
    return distinct


def _embedded(molecule: Any, seed: int) -> list[int]:
    from rdkit.Chem import rdDistGeom

    trials = min(_TRIALS_BY_HEAVY_ATOM * max(molecule.GetNumHeavyAtoms(), 1), _MOST_TRIALS)
    # ETKDG knows the torsions of crystals, and a gas has others too. The last one copes with strained cages.
    crystal, plain, loose = rdDistGeom.ETKDGv3(), rdDistGeom.KDG(), rdDistGeom.KDG()
    plain.forceTransAmides = False
    loose.useRandomCoords, loose.useBasicKnowledge, loose.ignoreSmoothingFailures = True, False, True
    for settings in (crystal, plain, loose):
        known = molecule.GetNumConformers()
        if settings is loose and known:
            break
        settings.randomSeed, settings.clearConfs, settings.maxIterations = seed, False, _ATTEMPTS
        if rdDistGeom.EmbedMolecule(molecule, settings) >= 0:  # else each trial would fail, and slowly
            rdDistGeom.EmbedMultipleConfs(molecule, trials // 2, settings)
    return [each.GetId() for each in molecule.GetConformers()]


def _flipped(molecule: Any, lowest: Shape) -> Iterator[Shape]:
    """Other turns about each bond whose wells a force field may not know: at a radical, or between heteroatoms."""
    from rdkit import Chem
    from rdkit.Chem import rdMolTransforms

    for bond in molecule.GetSubstructMatches(Chem.MolFromSmarts("[D2,D3]-!@[D2,D3]")):
        ends = [molecule.GetAtomWithIdx(each) for each in bond]
        if any(end.GetNumRadicalElectrons() for end in ends) or all(end.GetSymbol() != "C" for end in ends):
            first, last = (next(a.GetIdx() for a in end.GetNeighbors() if a.GetIdx() not in bond) for end in ends)
            conformer, atoms = Chem.Conformer(molecule.GetConformer()), (first, *bond, last)
            conformer.SetPositions(lowest.positions)
            half_turn = rdMolTransforms.GetDihedralDeg(conformer, *atoms) + 180
            for angle in _NEAR_CIS_AND_TRANS if all(end.GetDegree() == 2 for end in ends) else (half_turn,):
                rdMolTransforms.SetDihedralDeg(conformer, *atoms, angle)
                if pdist(positions := conformer.GetPositions()).min() > _CLASH * pdist(lowest.positions).min():
                    yield Shape(positions, lowest.energy, is_ranked=False)


def _has_force_field(molecule: Any) -> bool:
    from rdkit import Chem
    from rdkit.Chem import rdForceFieldHelpers as fields

    return fields.MMFFHasAllMoleculeParams(Chem.Mol(molecule)) or fields.UFFHasAllMoleculeParams(molecule)


def _relaxed(molecule: Any, number: int) -> Shape:
    """By MMFF94s, or else by UFF."""
    from rdkit import Chem
    from rdkit.Chem import rdForceFieldHelpers as fields

    own = Chem.Mol(molecule, False, number)  # MMFF changes the aromaticity of what it is given
    if fields.MMFFHasAllMoleculeParams(own) and not any(map(_is_bare_radical, own.GetAtoms())):
        field = fields.MMFFGetMoleculeForceField(own, fields.MMFFGetMoleculeProperties(own, "MMFF94s"))
    else:
        field = fields.UFFGetMoleculeForceField(own)
    field.Minimize(_ITERATIONS, forceTol=1e-5, energyTol=1e-9)
    return Shape(own.GetConformer().GetPositions(), field.CalcEnergy() / _HARTREE)
