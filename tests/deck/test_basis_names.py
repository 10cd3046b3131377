"""Bases by name, against the Basis Set Exchange's own counts."""

import os

import pytest
from pyscf import gto
from support import job_of, write

import tccli
from tccli.system.library import named_shells
from tccli.system.system import shell_size

TIGHT_D = "aug-cc-pV(T+d)Z"  # PySCF asks the Basis Set Exchange for it


def functions(atom, basis):
    return job_of(atom=atom, basis=basis, parameters="none").system.functions


@pytest.mark.parametrize("make", [os.mkdir, lambda name: write("__import__('os').mkdir('made')", name)])
def test_a_folder_or_file_of_the_same_name_changes_nothing(make):
    before = named_shells(TIGHT_D, "P")
    make(TIGHT_D)
    assert named_shells(TIGHT_D, "P") == before
    assert sum(map(shell_size, before)) == 55 and not os.path.exists("made")


def test_a_run_beside_a_folder_named_like_its_basis():
    os.mkdir("aug-cc-pV(D+d)Z")
    assert functions("Si", "aug-cc-pV(D+d)Z") == 32


@pytest.mark.parametrize(("atom", "basis"), [("K", TIGHT_D), ("K", "jorge-A5ZP"), ("H", "cc-pCVDZ")])
def test_a_basis_that_lacks_the_element_says_so(atom, basis):
    with pytest.raises(tccli.InputError, match=f"lacks {atom}"):
        functions(atom, basis)


def test_truncation_holds_for_both_libraries():
    assert functions("S", TIGHT_D + "@4s3p1d") == 18
    assert named_shells("cc-pVTZ@3s2p", "C") == job_of(atom="C", basis="cc-pVTZ@3s2p").system.basis["C"]
    with pytest.raises(tccli.InputError, match="no such functions"):
        functions("C", "cc-pVDZ@4s")


def test_manganese_gets_the_f_shells_that_an_old_pyscf_lacks(monkeypatch):
    load = gto.basis.load
    monkeypatch.setattr(gto.basis, "load", lambda *given: [s for s in load(*given) if s[0] != 3 or s[1][0] < 0.2])
    assert [shell[0] for shell in named_shells("def2-QZVPPD", "Mn")].count(3) == 4


@pytest.mark.parametrize("atom", ["As", "Se", "Br", "Kr", "Sb", "Te", "I", "Xe"])
def test_the_core_functions_are_one_of_each_shell_up_to_f(atom):
    assert (
        functions(atom, "cc-pVDZ-PP+core-DZ") == functions(atom, "cc-pwCVDZ-PP") == functions(atom, "cc-pVDZ-PP") + 16
    )
