"""A seeded search for conformers: distance geometry, and then a force field. Positions are [A, x] in ångström.

Wang, Witek, Landrum and Riniker, J. Chem. Inf. Model. 60, 2044 (2020); Halgren, J. Comput. Chem. 20, 720 (1999).
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from pyscf.data.nist import AVOGADRO, HARTREE2J
from scipy.constants import calorie
from scipy.spatial.distance import pdist

from tccli.base.arrays import Array
from tccli.files.formats.smiles.hypervalence import with_hypervalent_shapes
from tccli.files.formats.smiles.twists import Twist, with_twists

_HARTREE = HARTREE2J * AVOGADRO / (1e3 * calorie)  # in kcal/mol
_TRIALS_BY_HEAVY_ATOM = 20
_MODULUS = 2**31 - 1  # of RDKit's generator, which a seed that is a multiple of it would stall
_IN_PLACE_OF_ZERO = 1_000_003
_STRAIGHT = -0.97  # cosine of an angle over 166°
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


class Effort(NamedTuple):
    seed: int
    most_trials: int = 300
    tick: Callable[[], None] = lambda: None


class Frame:
    """The atoms but for the outer ones of groups like methyl, whose turning makes no other conformer."""

    def __init__(self, molecule: Any) -> None:
        tops = {atom.GetIdx(): _outer_atoms(atom) for atom in molecule.GetAtoms()}
        turning = {each.GetIdx() for outer in tops.values() for each in outer}
        self._atoms = [index for index in tops if index not in turning]
        labels = [
            str([_nuclide(molecule.GetAtomWithIdx(index)), *sorted(map(_nuclide, tops[index]))])
            for index in self._atoms
        ]
        kinds = np.unique(labels, return_inverse=True)[1]
        self._pairs = np.sort(kinds[np.array(np.triu_indices(len(kinds), 1))], axis=0)  # [2, pair]

    def _distances(self, positions: Array) -> Array:
        distances = pdist(positions[self._atoms])
        return distances[np.lexsort((distances, *self._pairs))]

    def are_alike(self, first: Array, second: Array) -> bool:
        """Whatever the orientation, and the order of equal isotopes. Mirror images are alike."""
        return bool(np.abs(self._distances(first) - self._distances(second)).max(initial=0) < _SAME_DISTANCE)


def _nuclide(atom: Any) -> tuple[int, int]:
    return atom.GetAtomicNum(), atom.GetIsotope()


def _outer_atoms(atom: Any) -> list[Any]:
    ends = [each for each in atom.GetNeighbors() if each.GetDegree() == 1]
    is_top = (atom.GetDegree(), len(ends), len({each.GetSymbol() for each in ends})) == (4, 3, 1)
    return ends if is_top else []


def conformers(molecule: Any, twists: tuple[Twist, ...], effort: Effort) -> list[Shape]:
    """Distinct ones, by rising energy. There are none if the stereochemistry is impossible."""
    from rdkit import Chem

    if molecule.GetNumAtoms() == 1:
        return [Shape(np.zeros((1, 3)), 0.0)]
    molecule, is_hypervalent = with_hypervalent_shapes(with_twists(molecule, twists))
    for atom in filter(_is_bare_radical, molecule.GetAtoms()):
        if atom.GetDegree() == 2:  # RDKit would make a carbene or vinyl straight
            atom.SetHybridization(Chem.HybridizationType.SP2)
    numbers, frame = _embedded(molecule, effort), Frame(molecule)

    def as_stated(shapes: Iterable[Shape]) -> Iterator[Shape]:
        for shape in shapes:
            effort.tick()
            positions = shape.positions
            for twist in twists:
                positions = twist.imposed(molecule, positions)
            if all(twist.holds(positions) for twist in twists):
                yield shape._replace(positions=positions)

    if not is_hypervalent and _has_force_field(molecule):
        relaxed = as_stated(_relaxed(molecule, number) for number in numbers)
        if shapes := _distinct([shape for shape in relaxed if not _is_straightened(molecule, shape)], frame):
            flips = as_stated(_flipped(molecule, shapes[0]))
            return _distinct([*shapes, *(flip for flip in flips if not _is_among(flip, shapes, frame))], frame)
    rough = as_stated(Shape(molecule.GetConformer(number).GetPositions(), 0.0, False) for number in numbers)
    return _distinct(list(islice(rough, _MOST_UNRANKED)), frame)


def _is_straightened(molecule: Any, shape: Shape) -> bool:
    """Whether the force field has taken a bent atom for one of a triple bond, and so has lost cis and trans."""
    from rdkit import Chem

    for atom in molecule.GetAtoms():
        if atom.GetDegree() == 2 and atom.GetHybridization() != Chem.HybridizationType.SP:
            arms = shape.positions[[each.GetIdx() for each in atom.GetNeighbors()]] - shape.positions[atom.GetIdx()]
            if arms[0] @ arms[1] < _STRAIGHT * np.linalg.norm(arms, axis=1).prod():
                return True
    return False


def _is_bare_radical(atom: Any) -> bool:
    """With under three neighbours. MMFF takes it for something else, and gives CN a single bond."""
    return atom.GetNumRadicalElectrons() > 0 and atom.GetDegree() < 3


def _is_among(shape: Shape, others: list[Shape], frame: Frame) -> bool:
    return any(frame.are_alike(shape.positions, other.positions) for other in others)


def _distinct(shapes: list[Shape], frame: Frame) -> list[Shape]:
    distinct: list[Shape] = []
    for shape in sorted(shapes, key=lambda each: round(_HARTREE * each.energy, _DECIMALS)):
        if not _is_among(shape, distinct, frame):
            distinct.append(shape)
    return distinct


def _embedded(molecule: Any, effort: Effort) -> list[int]:
    from rdkit.Chem import rdDistGeom

    trials = min(_TRIALS_BY_HEAVY_ATOM * max(molecule.GetNumHeavyAtoms(), 1), effort.most_trials)
    # ETKDG knows the torsions of crystals, and a gas has others too. The last one copes with strained cages.
    crystal, plain, loose = rdDistGeom.ETKDGv3(), rdDistGeom.KDG(), rdDistGeom.KDG()
    plain.forceTransAmides = False
    loose.useRandomCoords, loose.useBasicKnowledge, loose.ignoreSmoothingFailures = True, False, True
    for settings in (crystal, plain, loose):
        known = molecule.GetNumConformers()
        if settings is loose and known:
            break
        settings.clearConfs, settings.maxIterations = False, _ATTEMPTS
        for trial in range(1, max(trials // 2, 1) + 1):
            effort.tick()
            settings.randomSeed = trial * (effort.seed % _MODULUS or _IN_PLACE_OF_ZERO) % _MODULUS
            if rdDistGeom.EmbedMolecule(molecule, settings) < 0 and trial == 1:  # each would fail, and slowly
                break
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
