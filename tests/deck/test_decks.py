"""Decks as people write them give the clean deck's job, or one clear error."""

import os
from collections import Counter
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import BE, job_of, write

import tccli
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.restart import identity, solver_settings
from tccli.deck.points import variations
from tccli.deck.source import DeckSource

CLEAN = """atom: Be2+
basis: cc-pVTZ
multiplicity: 3
parameters:
  set: SOM18
  coefficients:
    "001": 0.5
    "100": -0.001
optimiser:
  method: nelder-mead
scf:
  tolerance: 1.0e-8
"""
H2 = "basis: sto-3g\nparameters: none\nmolecule: "


def meaning(text, task="som"):
    job, _ = prepare(DeckSource.read(Path(write(text))), task)
    return identity(job), solver_settings(job.settings, job)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace('"001"', "001").replace('"100"', "010"),
        CLEAN.replace("1.0e-8", "1e-8").replace("-0.001", "-1.0D-3"),
        CLEAN.replace("  ", "\t"),
        CLEAN.upper(),
        f"```yaml\n{CLEAN}```\n",
        CLEAN.lower().replace("optimiser", "optimizer").replace("nelder-mead", "Nelder_Mead"),
        *(
            CLEAN.replace("Be2+", name)
            for name in ("Be+2", "Be++", "beryllium 2+", "Be²⁺", "Be\ncharge: +2", "4\ncharge: 2+")
        ),
        CLEAN.replace("cc-pVTZ", "ccpvtz").replace(": 3", ": Triplet"),
        CLEAN.replace("cc-pVTZ", "{be: cc-pVTZ, H: sto-3g}"),
        CLEAN.replace("scf:\n  tolerance", "scf.tolerance"),
        "---\n" + CLEAN + "grid:\ncorrelation:\nvmc:\n...\n---\n",
        CLEAN.replace("-", "\u2212").replace(": ", ":\u00a0").replace('"001"', "\u201c001\u201d"),
        CLEAN.replace("cc-", "cc\u2013").replace("coefficients", "coef\ufb01cients"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        *(
            ("# Å\n" + CLEAN).encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
    ],
)
def test_ordinary_variants(text):
    assert meaning(text) == meaning(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BE + "basis: sto-3g", "line 4: 'basis' is given twice, first on line 2"),
        (
            BE + "optimizer: {seed: 1}\noptimiser: {seed: 2}",
            "line 5: optimiser: 'optimizer' and 'optimiser' name the same",
        ),
        (BE + "scf:\n  tolerence: 1e-8", "line 5: scf: 'tolerence' is not a key here. Did you mean tolerance?"),
        (BE + "tolerance: 1e-8", "belongs under scf"),
        (BE + "scf:\n  tolerance: .nan", "line 5: scf.tolerance: '.nan' is not a finite number"),
        (BE + "scf: {tolerance: 1e999}", "not a finite number"),
        (BE + "scf: {tolerance: -1}", "above 0"),
        (BE + "scf: {max_iterations: 2.5}", "whole number"),
        (BE + "scf:\n\ttolerance: 1e-8\n  max_iterations: 3", "line 5: the indentation mixes tabs"),
        (BE + "spin: 2", "line 4: `spin` means 2S"),
        (BE + "multiplicity: 2", "line 4: multiplicity: 2 is impossible with 4 electrons"),
        (BE + "multiplicity: 3\nscf: {reference: rhf}", "closed shell"),
        (BE + "charge: 4", "no electrons"),
        (BE + "correlation: {method: ccsd, frozen_core: 3}", "cannot be frozen"),
        (BE + "max_memory: 20 MB", "line 4: max_memory: this job needs"),
        (BE + "molecule: H 0 0 0", "both given"),
        (BE + "---\n" + BE, "second deck"),
        (BE + "title: !!python/object/apply:os.mkdir [made]", "tag"),
        (BE + "title: " + "[" * 5000, "nesting"),
        (
            BE + "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)),
            "aliases expanded",
        ),
        (BE + "#" * 3_000_000, "2 MiB"),
        (BE.replace("Be", "Be+\ncharge: 2"), "line 2: charge: 2 contradicts the ion Be+"),
        (BE.replace("Be", "No"), "'No' is not an element"),
        (BE.replace("Be", "berylium"), "Did you mean beryllium?"),
        (BE.replace("Be", "CO"), "cobalt or carbon monoxide"),
        (BE.replace("Be", "[Be, B]"), "scan.over"),
        (
            BE.replace("Be", "Na"),
            "SM17 has no values for Na. Find some with `tc som`, or borrow them with `parameters.from`",
        ),
        (BE.replace("SM17", "SOM10"), "no values"),
        (BE.replace("SM17", "SM71"), "Did you mean"),
        (BE.replace("SM17", "{coefficients: {200: 1, 020: 2}}"), "'200' and '020' name the same"),
        (BE.replace("SM17", "{coefficients: {002: 0,5}}"), "'5' is not a term"),
        (BE.replace("SM17", "{coefficients: {1002: 1}}"), "from 0 to 9"),
        (BE.replace("SM17", "{coefficients: {002: }}"), "missing"),
        (BE.replace("SM17", "{set: SM7, fixed: [202]}"), "'202' is not a term of this correlator"),
        (BE.replace("SM17", "{from: gone.h5}"), "does not exist"),
        (BE.replace("SM17", "{set: universal, version: 99}"), "and not version 99"),
        (BE.replace("SM17", "{set: universal, coefficients: {002: 1}}"), "one whole table"),
        (BE.replace("SM17", "{set: SM7, version: 1}"), "only `universal` has versions"),
        (BE + "reference_basis: cc-pVXZ", "line 4: reference_basis: 'cc-pVXZ' is neither"),
        ("atom: Fe", "none is recommended for Fe"),
        ("species: {H: H}", "Run it with `tc reaction`"),
        (
            BE.replace("cc-pVDZ", "cc-pVDY"),
            "line 2: basis: 'cc-pVDY' is neither a known basis nor a file. Did you mean",
        ),
        (BE.replace("cc-pVDZ", "\"Be S\\n __import__('os').mkdir('made') 1\""), "neither"),
        (BE.replace("Be", "H").replace("pV", "pCV"), "cc-pCVDZ lacks H"),
        (BE.replace("Be", "Na").replace("cc-pVDZ", "lanl2dz") + "ecp: none", "pseudopotential"),
        (BE.replace("cc-pVDZ", "gth-dzvp"), "pseudopotential"),
        (BE.replace("cc-pVDZ", "{Be: [[0, [0.3, 1]], [0, [0.1, 1]]]}"), "cannot hold a 1s core"),
        ("atom: He\nmultiplicity: 3\nbasis: sto-3g\nparameters: none", "too few"),
        ("atom:Be", "not a deck"),
        ("# nothing", "empty"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\0\0\0\0", "not a text file"),
        (H2 + "NO", "'NO' is neither a geometry nor a file"),
        (H2 + "H 0 0 0; H 0 0 0", "nuclei 1 (H) and 2 (H) coincide"),
        (H2 + "H 0 0 0; H 0 0 0,74", "not a finite number"),
        (H2 + "H 0 0 0; H 0 0 __import__('os').mkdir('made')", "not a finite number"),
        (H2 + "; ".join(f"H 0 0 {z}" for z in range(300)), "from 1 to 200"),
        (H2 + "H 0 0 0; H 0 0 1\ngrid: radial", "one nucleus"),
        (H2.replace("none", "SM17") + "H 0 0 0; Li 0 0 1", "do not transfer to a molecule"),
        (H2.replace("none", "{coefficients: {H: {200: 1}}}") + "H 0 0 0; Li 0 0 1", "Li has no coefficients"),
        (H2.replace("none", "{coefficients: {200: 1}}") + "H 0 0 0; H 0 0 1", "under an element"),
        (H2.replace("sto-3g", "{H: sto-3g}") + "H 0 0 0; Li 0 0 1", "Li has no basis functions"),
    ],
    ids=lambda value: None if len(value) < 40 else str(value[-40:]),
)
def test_refusals(tc, text, message):
    ran = tc("run", write(text))
    assert (ran.status, ran.out, os.listdir()) == (2, "", ["deck.yaml"])
    assert ran.err.startswith("Error: deck.yaml")
    assert ran.err.count("\n") == 1
    assert message in ran.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BE.replace("Be", "H"), "one electron"),
        (BE.replace("SM17", "none"), "nothing is left"),
        (BE.replace("parameters: SM17", ""), "`parameters` is missing"),
        (BE.replace("SM17", "universal"), "fitted once"),
        (BE.replace("SM17", "{coefficients: {200: 1}, fixed: 200}"), "nothing is left"),
        (BE.replace("Be", "He").replace("cc-pVDZ", "sto-3g"), "no double excitations"),
    ],
)
def test_refusals_of_som(tc, text, message):
    ran = tc("som", write(text))
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize(
    "text",
    [
        "2\ncomment\nLi 0 0 0\nH 0 0 1.6\n",
        "2\n\nli 0 0 0\nh 0 0 1.6\n\n\n",
        "2\nLi 0 0 0\nH 0 0 1.6",
        "Li1 0 0 0\nH2 0 0 0.16D1",
        " 2\r\nLiH\r\n3\t0\t0\t0\t0.5\r\n1\t0\t0\t1.6\t-0.5\r\n",
        "2\nÅ\nLi 0 0 \u22120.8\nH 0 0 0.8".encode("utf-16"),
    ],
)
def test_xyz_variants_beside_the_deck(text):
    os.mkdir("inputs")
    write(text, "inputs/lih.xyz")
    job, _ = prepare(DeckSource.read(Path(write(H2 + "lih.xyz", "inputs/deck.yaml"))), "run")
    assert identity(job) == meaning(H2 + "Li 0 0 0; H 0 0 1.6", "run")[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n\nH 0 0 0\nH 0 0 1", "line 1: the file promises 3 atoms"),
        ("1\nH 0 0 0\nH 0 0 1", "promises 1 atoms"),
        ("2\n\nH 0 0 0\nH 0 0", "line 4"),
        ("2\n\nH 0 0 0\nZ 0 0 1", "line 4: 'Z' is not an element"),
        ("2\nnot bohr any more\nH 0 0 0\nH 0 0 1", "unit: bohr"),
        ("2\ncharge=one\nH 0 0 0\nH 0 0 1", "line 2: 'one' is not a whole number"),
        ("2\ncharge=0 charge=1\nH 0 0 0\nH 0 0 1", "given twice"),
    ],
)
def test_malformed_xyz(tc, text, message):
    write(text, "h2.xyz")
    ran = tc("run", write(H2 + "h2.xyz"))
    assert ran.status == 2
    assert message in ran.err


@pytest.mark.parametrize(
    ("comment", "keys", "state"),
    [
        ("charge=0 multiplicity=3", {}, (0, 3)),
        ("0 3", {}, (0, 3)),
        ("Charge: -1, mult = 2", {}, (-1, 2)),
        ('energy=-149.6 charge="2+"', {}, (2, 1)),
        ("-149.6", {}, (0, 1)),
        ("charge=neutral multiplicity=Triplet", {}, (0, 3)),
        ("Properties=species:S:1:pos:R:3:charge:R:1", {}, (0, 1)),
        ("partial charge analysis, 12 3", {}, (0, 1)),
        ("charge=0 multiplicity=3", {"multiplicity": 1}, (0, 1)),
        ("charge=0 multiplicity=3", {"charge": 1}, (1, 2)),
    ],
)
def test_xyz_comment_gives_charge_and_multiplicity(comment, keys, state):
    system = job_of(molecule=write(f"2\n{comment}\nO 0 0 0\nO 0 0 1.2", "o2.xyz"), basis="sto-3g", **keys).system
    assert (system.charge, system.multiplicity) == state


NWCHEM = 'BASIS "ao basis" PRINT\n# two\nH S\n 1.0 1.0\nHe S\n 6.0 0.2\n 1.0D0 0.8\nHe SP\n 0.3 1.0 1.0\nEND\n'
GAUSSIAN = "! two\nH 0\nS 1 1.00\n 1.0 1.0\n****\nhe 0\nS 2 1.00\n 6.0 0.2\n 1.0 0.8\nSP 1 1.00\n 0.3 1.0 1.0\n****\n"


@pytest.mark.parametrize("text", [NWCHEM, GAUSSIAN, NWCHEM.replace("\n", "\r\n").encode("utf-16")])
def test_basis_files(text):
    shells = job_of(atom="He", basis=write(text, "my.basis"), parameters="none").system.basis["He"]
    assert shells == [[0, [6.0, 0.2], [1.0, 0.8]], [0, [0.3, 1.0]], [1, [0.3, 1.0]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NWCHEM.replace("He", "Li"), "no basis functions for He; it holds H, Li"),
        (NWCHEM.replace("0.8", "__import__('os').mkdir('made')"), "line 7"),
        (NWCHEM.replace("0.8", ""), "line 5: this shell is incomplete"),
        (NWCHEM.replace("6.0", "-6.0"), "impossible number"),
        (NWCHEM + "He I\n 1.0 1.0", "up to h functions"),
        (NWCHEM + "ECP\nHe nelec 0\nHe ul\n2 1.0 0.0\nEND", "pseudopotential"),
    ],
)
def test_bad_basis_files(text, message):
    with pytest.raises(tccli.InputError, match=message):
        job_of(atom="He", basis=write(text, "my.basis"), parameters="none")
    assert not os.path.exists("made")


def test_a_file_named_like_a_basis_never_reaches_pyscf():
    os.mkdir("inputs")
    write("Al S\n __import__('os').mkdir('made') 1.0\n", "3-21G")
    job, _ = prepare(
        DeckSource.read(Path(write("atom: Al\nbasis: 3-21G\nparameters: none", "inputs/deck.yaml"))), "run"
    )
    assert job.system.functions == 13
    assert not os.path.exists("made")


SEEDED = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
WORDS = st.sampled_from(
    [
        "Be",
        "H-",
        "sto-3g",
        "SM7",
        "none",
        "zero",
        "ccsd",
        "triplet",
        "H 0 0 0; H 0 0 r",
        "H 0 0 0; H 0 0 1",
        "",
        "1e400",
        ".",
    ]
)
PATHS = """atom molecule fcidump unit variables variables.r charge multiplicity basis basis.H max_memory parameters
parameters.set parameters.from parameters.fixed parameters.coefficients parameters.coefficients.200 scf scf.tolerance
parameters.coefficients.H grid.level grid.method optimiser.stages optimiser.auxiliary_basis correlation vmc vmc.seed
reference_basis properties parameters.version correlation.frozen_core scan scan.over scan.points scan.over.atom"""
KEYS = st.sampled_from(PATHS.split())
INNER_KEYS = KEYS | st.sampled_from(["H", "Be", "ee", "002", "200", "start", "stop", "step"]) | st.text(max_size=3)
VALUES = st.recursive(
    WORDS | st.none() | st.booleans() | st.integers(-3, 5) | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(INNER_KEYS, inner, max_size=3),
    max_leaves=6,
)


def is_accepted(text):
    """A deck that is accepted resolves to itself. Any error but ours fails the test."""
    try:
        source = DeckSource.read(Path(write(text)))
        sources = [v.source for v in variations(source)[1]] if "scan" in source.entries else [source]
        jobs = [prepare(each, "run")[0] for each in sources]
    except tccli.InputError:
        return False
    for job in jobs:
        assert identity(prepare(DeckSource().changed(job.settings), "run")[0]) == identity(job)
    return True


@pytest.mark.slow
def test_any_mapping_validates_or_gives_our_error():
    verdicts = Counter()

    @settings(SEEDED, max_examples=2000)
    @given(st.sampled_from([BE, H2 + "H 0 0 0; H 0 0 1"]), st.dictionaries(KEYS, VALUES, min_size=1, max_size=2))
    def judge(base, changes):
        verdicts[is_accepted(yaml.safe_dump(yaml.safe_load(base) | changes))] += 1

    judge()
    assert min(verdicts[True], verdicts[False]) > 30


@pytest.mark.slow
def test_any_bytes_validate_or_give_our_error():
    verdicts, signs = Counter(), st.text("[]{}:,&*!|>'\"%-?#\t\n <", max_size=4).map(str.encode)

    @settings(SEEDED, max_examples=500)
    @given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.binary(max_size=3) | signs)
    def judge(place, cut, inserted):
        verdicts[is_accepted(CLEAN.encode()[:place] + inserted + CLEAN.encode()[place + cut :])] += 1

    judge()
    assert min(verdicts[True], verdicts[False]) > 15


@settings(SEEDED, max_examples=60)
@given(
    system=st.sampled_from(
        [{"atom": "C"}, {"atom": "O2-"}, {"molecule": "Li 0.1 0 0; H 0 0.3 r", "variables": {"r": 1.5}}]
    ),
    name=st.sampled_from(["SM7", "SOM10"]),
    value=st.floats(-9, 9),
    tolerance=st.floats(1e-12, 1e-3),
    method=st.sampled_from(["none", "ccsd(t)"]),
    vmc=st.booleans(),
)
def test_resolved_deck_reads_back_unchanged(system, name, value, tolerance, method, vmc):
    parameters = {"set": name, "coefficients": {"002": value}, "fixed": ["200"]}
    correlation = {"method": method, "frozen_core": True}
    job = job_of(
        "som",
        **system,
        basis="6-31g",
        parameters=parameters,
        scf={"tolerance": tolerance},
        correlation=correlation,
        vmc=vmc,
    )
    again, _ = prepare(DeckSource.read(Path(write(yaml.safe_dump(job.settings)))), "som")
    assert again.settings == job.settings
    assert identity(again) == identity(job)
