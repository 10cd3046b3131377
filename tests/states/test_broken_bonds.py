import pytest
from support import job_of, quiet

import tccli
from tccli.calculation.pipeline.determinant import with_determinant
from tccli.workflows.reactions.energies import KCAL_MOL


@pytest.mark.parametrize(
    ("molecule", "is_restricted"),
    [
        ({"smiles": "c1ccccc1"}, True),
        ({"molecule": "F 0 0 0; F 0 0 1.412"}, True),
        ({"molecule": "O 0 0 0; O 0 1.089 0.667; O 0 -1.089 0.667"}, True),
        ({"molecule": "Na 0 0 0; F 0 0 2.6"}, True),
        ({"molecule": "He 0 0 0; Be 0 0 6"}, True),
        ({"molecule": "F 0 0 0; F 0 0 2.2"}, False),
        ({"molecule": "H 0 0 0; H 0 0 2"}, False),
    ],
)
def test_only_a_broken_bond_makes_a_singlet_unrestricted(molecule, is_restricted):
    assert with_determinant(job_of(recipe="valence", multiplicity=1, **molecule), quiet).restricted == is_restricted


@pytest.mark.parametrize(
    "fragments",
    [
        ["H 0 0 0", "H 0 0 6"],
        pytest.param(["F 0 0 0", "F 0 0 6"], marks=pytest.mark.slow),
        pytest.param(["N 0 0 0", "N 0 0 6"], marks=pytest.mark.slow),
        pytest.param(["O 0 0 0; H 0 0 0.96", "H 0 5.8 -1.5"], marks=pytest.mark.slow),
        pytest.param(["O 0 0 0", "H 0 4.7 3.7", "H 0 -4.7 3.7"], marks=pytest.mark.slow),
    ],
)
def test_a_curve_ends_at_its_fragments(fragments):
    whole, *parts = (
        tccli.run({"molecule": each}, basis="cc-pVDZ", correlation="ccsd").total
        for each in ("; ".join(fragments), *fragments)
    )
    assert KCAL_MOL * (whole - sum(parts)) == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_the_bond_of_hydrogen_fluoride():
    species = {"bound": "F 0 0 0; H 0 0 0.917", "apart": "F 0 0 0; H 0 0 5"}
    (breaking,) = tccli.reaction({"recipe": "valence"}, species=species, reactions=["bound -> apart"]).reactions
    assert breaking["kcal_mol"] == pytest.approx(141.7, abs=0.3)
