"""The shapes of hypervalent atoms, by the repulsion of their electron pairs. RDKit would take them as tetrahedral."""

from typing import Any

_LIKE_PHOSPHORUS = 5  # valence electrons
_BIPYRAMID, _OCTAHEDRON = 5, 6  # bonded neighbours and lone pairs
_FIRST_TWO_AXIAL = 7  # SMILES's @TB7. Lone pairs take the places that are left, which are equatorial


def with_hypervalent_shapes(molecule: Any) -> tuple[Any, bool]:
    """A copy that RDKit can embed, and whether it has such an atom."""
    from rdkit import Chem

    copy, table, is_hypervalent = Chem.Mol(molecule), Chem.GetPeriodicTable(), False
    for atom in copy.GetAtoms():
        unshared = table.GetNOuterElecs(atom.GetAtomicNum()) - atom.GetFormalCharge() - atom.GetTotalValence()
        pairs = atom.GetDegree() + (unshared + 1) // 2
        if atom.GetDegree() < 2 or pairs not in (_BIPYRAMID, _OCTAHEDRON):
            continue
        is_hypervalent = True
        if atom.GetChiralTag() == Chem.CHI_UNSPECIFIED:
            if pairs == _BIPYRAMID:
                shape, order = Chem.CHI_TRIGONALBIPYRAMIDAL, _FIRST_TWO_AXIAL
            else:
                shape, order = Chem.CHI_SQUAREPLANAR if atom.GetDegree() == 4 else Chem.CHI_OCTAHEDRAL, 1
            atom.SetChiralTag(shape)
            atom.SetUnsignedProp("_chiralPermutation", order)
    for problem in Chem.DetectChemistryProblems(molecule):  # it builds a halogen only with another's valence
        atom = copy.GetAtomWithIdx(problem.GetAtomIdx())
        atom.SetFormalCharge(table.GetNOuterElecs(atom.GetAtomicNum()) - _LIKE_PHOSPHORUS)
    copy.UpdatePropertyCache()
    return copy, is_hypervalent
