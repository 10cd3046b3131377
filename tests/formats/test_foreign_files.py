"""Bases and FCIDUMP files as other programs write them, whole and damaged."""

import gzip
import re
from functools import cache
from pathlib import Path

import basis_set_exchange
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyscf import cc, gto, scf
from pyscf.tools import fcidump
from support import WATER, job_of, write

import tccli

FORMATS = ["nwchem", "gaussian94", "gaussian94lib", "psi4", "gamess_us", "orca", "turbomole", "molpro", "dalton"]
FORMATS += ["cfour", "molcas_library", "json"]
HELIUM = [("1", "6.36242139", "0.15432897"), ("2", "1.15892300", "0.53532814"), ("3", "0.31364979", "0.44463454")]


@cache
def exchange(name, form, elements=(1, 8)):
    return basis_set_exchange.get_basis(name, elements=elements and list(elements), fmt=form)


def energy(**keys):
    return tccli.run({"parameters": "none"}, **keys).energy["hf"]


@cache
def water_energy(name):
    basis = {symbol: gto.parse(exchange(name, "nwchem", (charge,))) for symbol, charge in (("H", 1), ("O", 8))}
    return scf.RHF(gto.M(atom=WATER, basis=basis, verbose=0)).run(conv_tol=1e-11).e_tot


@pytest.mark.parametrize("name", ["cc-pVDZ", "6-31G"])
@pytest.mark.parametrize("form", FORMATS)
def test_formats_of_the_basis_set_exchange(form, name):
    assert energy(molecule=WATER, basis=write(exchange(name, form), "basis")) == pytest.approx(
        water_energy(name), abs=1e-8
    )


@pytest.mark.parametrize("form", FORMATS)
def test_a_pseudopotential_is_never_passed_over(form):
    write(exchange("LANL2DZ", form, (1, 11)), "basis")
    if form == "dalton":
        with pytest.raises(tccli.InputError, match="pseudopotential"):
            job_of(atom="Na", basis="basis")
    else:
        assert job_of(atom="Na", basis="basis").system.centres == job_of(atom="Na", basis="LANL2DZ").system.centres
        assert job_of(atom="Na", basis="basis").system.electrons == 1
    assert job_of(atom="H", basis="basis").system.functions == 2


@pytest.mark.parametrize("auxiliary", ["LANL2DZ", "file"])
def test_an_auxiliary_basis_for_another_core_is_refused(auxiliary):
    write(exchange("LANL2DZ", "nwchem", (11,)).partition("ECP\n")[0], "file")
    with pytest.raises(tccli.InputError, match="pseudopotential"):
        job_of("som", atom="Na", basis="6-31g", parameters="SM7", optimiser={"auxiliary_basis": auxiliary})


@pytest.mark.parametrize("form", ["nwchem", "psi4", "molpro", "json"])
def test_cartesian_functions_are_refused_where_they_differ(form):
    with pytest.raises(tccli.InputError, match=r"line .*CARTESIAN"):
        job_of(atom="O", basis=write(exchange("6-31G*", form), "basis"))
    assert job_of(atom="H", basis="basis").system.functions == 2


@pytest.mark.parametrize("head", ["He 0\nS 3 1.00", "He S", "HELIUM\nS 3"])
def test_numbered_primitives(head):
    text = "\n".join([head, *map(" ".join, HELIUM)])
    assert energy(atom="He", basis=write(text, "basis")) == pytest.approx(-2.807784, abs=2e-6)


def test_a_fitting_basis_in_the_same_file():
    orbital, fitting = exchange("cc-pVDZ", "nwchem"), exchange("cc-pVDZ-RIFIT", "nwchem")
    assert (
        job_of(molecule=WATER, basis=write(fitting.replace("ao basis", "cd basis") + orbital, "basis")).system.functions
        == 24
    )
    with pytest.raises(tccli.InputError, match=r"line .*second basis"):
        job_of(molecule=WATER, basis=write(orbital + fitting, "basis"))


@pytest.mark.slow
def test_a_whole_ano_file():
    text = exchange("ANO-RCC", "gaussian94", None)
    assert len(text) > 2**21
    assert job_of(atom="H", basis=write(text, "basis")).system.functions == 40


@pytest.mark.parametrize("shell", ["S 1 1e200\n1.0 1.0", "S 1 1.0\n1e300 1.0", "S 1 0\n1.0 1.0"])
def test_absurd_exponents(shell):
    with pytest.raises(tccli.InputError, match=r"line 2: .*impossible number"):
        job_of(atom="He", basis=write(f"He 0\n{shell}\n****", "basis"))


@pytest.mark.slow
def test_exactly_dependent_functions():
    once = [[0, [exponent, 1.0]] for exponent in (3.0, 0.5, 0.1)]
    deck = {"molecule": "H 0 0 0; H 0 0 0.9; H 0 0 2", "grid": {"level": 0}, "reference_basis": "none"}
    plain, twice = (tccli.run(deck, basis={"H": shells}) for shells in (once, once + once[:1]))
    assert twice.total == pytest.approx(plain.total, abs=1e-6)


def dump(header, two, one, constant, energies=()):
    """Every non-zero element, with no use of symmetry."""
    lines = [f" &FCI {header} &END"]
    for tensor in (two, one, np.array(energies)):
        lines += [
            f"{tensor[*at]:.15e} " + " ".join(map(str, [*(at + 1), 0, 0, 0][:4]))
            for at in np.argwhere(abs(tensor) > 1e-12)
        ]
    return write("\n".join([*lines, f"{constant:.15e} 0 0 0 0\n"]), "dump")


def over(mol, orbitals):
    """(pq|rs) and h over orbitals that may be complex."""
    sides = [orbitals.conj(), orbitals] * 2
    two = np.einsum("mnkl,mp,nq,kr,ls->pqrs", mol.intor("int2e"), *sides, optimize=True)
    return two.real, (orbitals.conj().T @ scf.hf.get_hcore(mol) @ orbitals).real


@cache
def solved(atoms=WATER, spin=0):
    guess = scf.HF(gto.M(atom=atoms, basis="sto-3g", spin=spin, symmetry=not spin, verbose=0)).run(conv_tol=1e-12)
    return guess, cc.CCSD(guess).run(conv_tol=1e-11, conv_tol_normt=1e-8).e_tot


def assert_solves(guess, ccsd):
    found = tccli.run({"fcidump": "dump"}, correlation={"method": "ccsd", "orbitals": "hf", "tolerance": 1e-9})
    assert (found.energy["tc_at_hf"], found.energy["ccsd"]) == pytest.approx((guess.e_tot, ccsd), abs=1e-8)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("more", "with_energies", "reason"),
    [("", False, "lowest determinant"), ("OCC=3,1,1,0, CLOSED=3,1,1,0,", False, "OCC"), ("", True, "orbital energies")],
)
def test_orbitals_grouped_by_symmetry(more, with_energies, reason):
    guess, ccsd = solved()
    order = np.argsort(guess.get_orbsym(), kind="stable")
    header = f"NORB=7,NELEC=10,MS2=0,ORBSYM=4*1,2,3,3,ISYM=1,{more}"
    dump(header, *over(guess.mol, guess.mo_coeff[:, order]), guess.energy_nuc(), guess.mo_energy[order] * with_energies)
    assert (guess.e_tot, ccsd) == pytest.approx((-74.963063, -75.012531), abs=2e-6)
    assert_solves(guess, ccsd)
    assert re.search(f"1, 2, 3, 5, 6: .*{reason}", job_of(fcidump="dump").notes[0])
    frozen = tccli.run({"fcidump": "dump"}, correlation={"method": "ccsd", "frozen_core": 3}).total
    assert frozen == pytest.approx(cc.CCSD(guess, frozen=3).run().e_tot, abs=1e-6)


def test_an_excited_occupation_is_kept_with_a_warning():
    guess = solved()[0]
    orbitals = guess.mo_coeff[:, np.argsort(guess.get_orbsym(), kind="stable")]
    job = job_of(fcidump=dump("NORB=7,NELEC=10,ORBSYM=4*1,2,3,3,OCC=4,0,1,MOOD=1", *over(guess.mol, orbitals), 0))
    assert (job.occupation, "lower" in job.warnings[0], "MOOD" in job.warnings[1]) == ("1, 2, 3, 4, 6", True, True)


def test_pyscfs_own_file_by_irrep():
    guess, ccsd = solved()
    fcidump.from_mo(guess.mol, "dump", guess.mo_coeff[:, np.argsort(guess.get_orbsym(), kind="stable")])
    assert_solves(guess, ccsd)


def test_complex_orbitals_of_symlz():
    guess, ccsd = solved("Li 0 0 0; H 0 0 1.6")
    orbitals = guess.mo_coeff.astype(complex)
    orbitals[:, 3:5] = orbitals[:, 3:5] @ [[1, 1], [1j, -1j]] / np.sqrt(2)
    dump("NORB=6,NELEC=4,MS2=0,SYML=6*-20,SYMLZ=0,0,0,1,-1,0", *over(guess.mol, orbitals), guess.energy_nuc())
    assert_solves(guess, ccsd)


def test_spin_orbitals_of_psi4():
    guess, ccsd = solved("O 0 0 0; H 0 0 0.97", 1)
    orbitals = np.stack(guess.mo_coeff, axis=2)[:, [0, 5, 1, 2, 3, 4]].reshape(6, 12)
    (two, one), alike = over(guess.mol, orbitals), np.arange(12)[:, None] % 2 == np.arange(12) % 2
    dump("NORB=12,NELEC=9,MS2=1,UHF=.TRUE.,", two * np.multiply.outer(alike, alike), one * alike, guess.energy_nuc())
    assert_solves(guess, ccsd)


@cache
def whole_dump():
    fcidump.from_scf(solved("Li 0 0 0; H 0 0 1.6")[0], "whole")
    return Path("whole").read_text()


def as_complex(text, imaginary):
    return re.sub(r"(?m)^ *(-?[\d.e-]+)(?=( +\d+){4}$)", rf" (\1,{imaginary})", text)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-16-be")),
        lambda text: as_complex(text, 0.0),
    ],
)
def test_other_spellings_of_an_fcidump(change):
    write(change(whole_dump()), "dump")
    assert_solves(*solved("Li 0 0 0; H 0 0 1.6"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.rstrip().rpartition("\n")[0], "no constant"),
        (lambda text: as_complex(text, 0.1), "line 5: this integral is complex"),
        (lambda text: text.replace("ISYM", "TREL=.TRUE.,ISYM"), "relativistic"),
        (lambda text: text.replace("ISYM", "UHF=.TRUE.,ISYM"), "turns a spin over"),
        (lambda text: text.replace("ISYM", "SYMLZ=1,0,0,0,0,0,ISYM"), "does not conserve"),
    ],
)
def test_an_fcidump_is_refused_for_its_real_cause(change, cause):
    with pytest.raises(tccli.InputError, match=cause):
        job_of(fcidump=write(change(whole_dump()), "dump"))


PIECES = [
    "",
    "\n",
    " ",
    "0",
    "-1",
    "2",
    "1e400",
    "1e200",
    "nan",
    ".",
    ",",
    "*",
    "=",
    "(",
    ")",
    '"',
    ":",
    "x",
    "²",
    "\0",
]
PIECES += ["H", "$", "--", "****", "END", "/", "9" * 30, "X", "@", "units", "UHF=T,", "OCC=9,", "SYMLZ=1,", "spin=9"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 20, 10**6]), st.sampled_from(PIECES)), min_size=1, max_size=3
)
GEOMETRIES = [
    "3\ncharge=0 mult=1 in bohr\n1 O 0.0 0.0 0.0\n2 H 0.0 1.4 1.1\n3 H 0.0 -1.4 1.1\n",
    '2\nProperties=species:S:1:pos:R:3:initial_magmoms:R:1 pbc="F F F"\nO 0 0 0 1.0\nO 0 0 1.2 1.0\n',
    "0 1\nO\nX 1 1.0\nH 1 r 2 52\n--\nGh(H) 1 r 2 52 3 180\nH(Iso=2) 1 r 2 60 3 90\nr = 0.96\nunits ang\n",
    "$coord\n0 0 0 o\n0 0 1.8 h f\n$eht charge=-1 unpaired=0\n$end\n",
]


@pytest.mark.parametrize(
    ("key", "original"),
    [
        *(("molecule", text) for text in GEOMETRIES),
        *(
            ("basis", form)
            for form in ("nwchem", "gaussian94", "gamess_us", "turbomole", "molpro", "dalton", "cfour", "json")
        ),
        ("fcidump", ""),
    ],
    ids=lambda value: value[:10].split("\n")[0],
)
@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck), max_examples=60)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused(key, original, edits):
    text = {"molecule": str, "basis": lambda form: exchange("6-31G", form), "fcidump": lambda _: whole_dump()}[key](
        original
    )
    text = text[text.index("\n\n\n") :] if key == "basis" and "\n\n\n" in text else text  # past the credits
    for place, length, piece in edits:
        at = int(len(text) * place ** (3 if key == "fcidump" else 1))
        text = text[:at] + piece + text[at + length :]
    deck = {} if key == "fcidump" else {"molecule": WATER, "basis": "sto-3g", "parameters": "none"}
    try:
        job = job_of(**deck | {key: write(text, "damaged")})
    except tccli.InputError as error:
        assert error.file.endswith("damaged") or error.key in ("molecule", "multiplicity", "charge", "basis")
    else:
        assert np.isfinite(job.system.core_hamiltonian if job.system else job.integrals.one_body).all()
