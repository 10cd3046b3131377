"""Exports, as other programs read them."""

import json
from pathlib import Path

import iodata
import pytest
from pyscf import cc, scf
from support import CHEAP_THERMO

import tccli
from tccli.nuclei.gas.model import thermochemistry
from tccli.workflows.formation.summary import read_formed
from tccli.workflows.reactions.energies import KJ_MOL

OZONE = {"molecule": "O 0 0 0; O 0 1.085 0.665; O 0 -1.085 0.665", "basis": "6-31G", "parameters": "none"}


def exported(tc, correlation):
    result = tccli.run(OZONE, correlation=correlation, output="a.h5", force=True)
    assert tc("export", "qcschema", "a.h5", "-o", "a.json", "--force").status == 0
    return result, json.loads(Path("a.json").read_text())


def test_a_field_of_qcschema_holds_only_the_method_that_it_names(tc):
    result, found = exported(tc, {"method": "ccsd(t)", "left_amplitudes": "estimated"})
    ordinary = cc.CCSD(scf.RHF(result.mol).run(conv_tol=1e-11)).run(conv_tol=1e-9)
    assert found["properties"]["ccsd_prt_pr_total_energy"] == pytest.approx(-224.603148, abs=2e-6)
    assert found["properties"]["ccsd_total_energy"] == pytest.approx(ordinary.e_tot, abs=2e-6)
    found = exported(tc, "ccsd(t)")[1]
    assert ("ccsd_prt_pr_total_energy" in found["properties"], found["model"]["method"]) == (False, "a-ccsd(t)")
    assert "ccsd_total_energy" not in exported(tc, {"method": "ccsd", "fno": 1e-3})[1]["properties"]


def test_iodata_reads_ghosts_cores_and_relaxed_orbitals(tc):
    molecule = "I 0.1 0.2 0.3; D 1.0 1.1 1.28; ghost-He 3 0 0"
    tccli.run({"molecule": molecule, "basis": "def2-SVP", "parameters": "none"}, output="a.h5")
    tccli.run({"atom": "Be", "basis": "cc-pVDZ", "parameters": "SM17"}, output="b.h5")
    for name, numbers, charges in (("a", [53, 1, 2], [25, 1, 0]), ("b", [4], [4])):
        assert tc("export", "molden", f"{name}.h5", "-o", f"{name}.molden").status == 0
        data = iodata.load_one(f"{name}.molden")
        assert (data.atnums.tolist(), data.atcorenums.tolist(), data.charge) == (numbers, charges, 0)


def test_species_keep_their_identity_and_join_a_mechanism_of_cantera(tc):
    import cantera

    species = {"O": {"smiles": "O"}, "1e3": {"smiles": "[H][H]"}, "H": {"smiles": "[H]"}}
    tccli.thermo(CHEAP_THERMO, species=species, correlation="none", output="a.h5")
    assert tc("export", "cantera", "a.h5", "-o", "gas.yaml").status == 0
    ours = cantera.Species.list_from_file("gas.yaml")
    assert [each.name for each in ours] == ["H2O(O)", "1e3", "H"]
    mixture = cantera.Solution(thermo="ideal-gas", species=[*cantera.Species.list_from_file("gri30.yaml"), *ours[:2]])
    mixture.TPX, formed = (298.15, 3e5, "H2O(O):1"), read_formed(Path("a.h5"))
    entropy = KJ_MOL * thermochemistry(formed.found["O"][0].gas, 298.15, 3e5).entropy
    gibbs = formed.formations.found["O"].enthalpy - 298.15 * entropy
    assert mixture.gibbs_mole / 1e6 == pytest.approx(gibbs, abs=1e-3)


@pytest.mark.parametrize("search", [{}, {"geometry": {"method": "hf", "basis": "STO-3G"}}])
def test_any_species_of_a_file_can_be_exported_or_used(tc, search):
    keys = {"basis": "STO-3G", "parameters": "none", "relativity": "none"}
    species = {"H2": "H 0 0 0; H 0 0 0.74", "ion": {"molecule": "H 0 0 0; D 0 0 1.1", "charge": 1}, "H": "H"}
    found = tccli.reaction(keys | search, species=species, reactions=["H2 -> 2 H"], output="r.h5").species
    for name, own in found.items():
        for form in ("xyz", "molden", "qcschema"):
            assert tc("export", form, "r.h5", "--species", name, "-o", f"{name}.{form}").status == 0
        for molecule in ({"molecule": f"{name}.xyz"}, {"molecule": "r.h5", "frame": name}):
            assert tccli.run(keys | molecule).total == pytest.approx(own.total, abs=1e-8)
    for arguments, cause in (([], "Choose one of H2, ion, H"), (["--species", "oin"], "Did you mean ion")):
        ran = tc("export", "xyz", "r.h5", "-o", "none.xyz", *arguments)
        assert (ran.status, cause in ran.err) == (2, True)


@pytest.mark.slow
def test_a_saddle_point_is_exported_as_one(tc):
    keys = {"basis": "STO-3G", "parameters": "none", "geometry": {"method": "hf", "basis": "STO-3G"}}
    species = {
        "HCN": {"smiles": "C#N"},
        "TS": {"molecule": "C 0 0 0; N 0 0 1.2; H 1.1 0 0.3", "geometry.goal": "saddle"},
    }
    tccli.reaction(keys, species=species, reactions=["HCN -> TS"], output="r.h5")
    for form, words in (("xyz", "saddle_point=T"), ("molden", "[FREQ]")):
        assert tc("export", form, "r.h5", "--species", "TS", "-o", form).status == 0
        assert words in Path(form).read_text()
    assert "is a saddle point" in " ".join(tccli.run(keys, molecule="r.h5", frame="TS").warnings)
