from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from pyscf.data.nist import AMU2AU, BOHR
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from scipy.constants import R
from support import CHEAP_THERMO, call_counter, job_of, write

import tccli
from tccli.base.options import GeometryOptions
from tccli.calculation.pipeline import structures
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.electrons.kohn_sham import derivatives
from tccli.files.formats.smiles.reader import read_smiles
from tccli.files.store.equilibrium import Equilibrium, Hindered
from tccli.files.store.scan_file import read_species
from tccli.nuclei.functionals import conformers, kohn_sham
from tccli.nuclei.functionals.functional import chosen_functional, system_for
from tccli.nuclei.functionals.kohn_sham import KohnSham
from tccli.nuclei.functionals.minima import Walker
from tccli.nuclei.functionals.request import request_of
from tccli.nuclei.functionals.shapes import Shapes
from tccli.nuclei.functionals.starts import Start, Starts
from tccli.nuclei.functionals.stiffness import other_modes_beyond_the_first
from tccli.nuclei.gas.hindered import hindered, levels_of, zero_point_of
from tccli.nuclei.gas.model import gas_of
from tccli.nuclei.gas.parts import KELVIN
from tccli.nuclei.gas.rotors import rotors_of
from tccli.nuclei.motions import coupling, guide
from tccli.nuclei.motions.coordinates import Torsion, puckering
from tccli.nuclei.motions.families import Families
from tccli.nuclei.motions.other_modes import other_modes
from tccli.nuclei.surfaces.constitution import rings
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.nuclei.surfaces.internals import dihedrals
from tccli.nuclei.surfaces.quasi_newton import Downhill
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.workflows.reactions.energies import KJ_MOL

BARE = CHEAP_THERMO | {"correlation": "none", "relativity": "none", "isodesmic": "none"}
TURN = 2 * np.pi * np.arange(72) / 72
METHYL = 1.6 * AMU2AU / BOHR**2


def shape(smiles, *changes):
    """The force field's, with some dihedral angles set."""
    described = read_smiles(smiles)
    molecule, conformer = Chem.Mol(described.molecule), Chem.Conformer(len(described.centres))
    conformer.SetPositions(described.conformers[0].positions)
    molecule.AddConformer(conformer)
    for *atoms, angle in changes:
        rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *atoms, angle)
    return [
        [c.element, *at]
        for c, at in zip(described.centres, molecule.GetConformer().GetPositions().tolist(), strict=True)
    ]


def angle_of(result, *atoms):
    return abs(np.degrees(dihedrals(np.array([row[1:] for row in result.geometry]), np.array([atoms]))[0][0]))


def test_the_levels_are_those_of_finite_differences():
    def potential(angles):
        return 2e-3 * (1 - np.cos(2 * angles + 0.3)) + 5e-4 * np.sin(angles)

    fine, step = 2 * np.pi * np.arange(1000) / 1000, 2 * np.pi / 1000
    neighbours = np.roll(np.eye(len(fine)), 1, axis=0)
    matrix = np.diag(potential(fine)) + (2 * np.eye(len(fine)) - neighbours - neighbours.T) / (2 * METHYL * step**2)
    levels = levels_of(Hindered(METHYL, tuple(potential(TURN))))
    assert levels[:20] == pytest.approx(np.linalg.eigvalsh(matrix)[:20], abs=2e-6)


@pytest.mark.parametrize("temperature", [2000, 1e5])
def test_a_hot_rotor_is_classical(temperature):
    potential, kt = 2e-3 * (2 - np.cos(TURN) - np.cos(3 * TURN)), KELVIN * temperature
    rotor = Hindered(10 * METHYL, tuple(potential))
    part = hindered(rotor, kt)
    classical = np.sqrt(2 * np.pi * rotor.moment * kt) * np.exp(-potential / kt).mean()
    assert part.entropy - part.enthalpy - zero_point_of(rotor) / kt == pytest.approx(np.log(classical), abs=1e-3)


@pytest.mark.parametrize(
    ("smiles", "sigma"),
    [
        ("CC", 18),
        ("CCO", 3),
        ("CCCC", 18),
        ("CC(C)(C)C", 972),
        ("OO", 2),
        ("NN", 2),
        ("Cc1ccccc1", 6),
        ("C[N+](=O)[O-]", 6),
        ("c1ccccc1-c1ccccc1", 8),
        ("CN(C)C", 81),
        ("CCNC", 4.5),  # no torsion inverts its nitrogen
        ("C[C@H](O)CC", 9),
        ("[2H]CC", 3),
        ("C1CCC1", 8),
        ("C1CCCC1", 10),
        ("CC1CCCCC1", 3),
    ],
)
def test_every_conformer_has_the_total_symmetry_number_of_its_molecule(smiles, sigma):
    described = read_smiles(smiles)
    for each in described.conformers[: 1 if smiles == "CC1CCCCC1" else 3]:
        positions = each.positions / BOHR
        free = [tuple(rotor.axis.ends) for rotor in rotors_of(described.centres, positions)]
        free += [ring for ring in rings(described.centres, described.bonds) if len(ring) < 6]
        assert 1 / Families(described.centres, positions, free).weight(positions, "@" not in smiles) == pytest.approx(
            sigma
        )


def test_torsions_join_rotamers_and_not_the_shapes_of_a_ring():
    for smiles, expected in (("CCCC", True), ("C1CCCCC1", False)):
        described = read_smiles(smiles)
        first, second = (each.positions / BOHR for each in described.conformers[:2])
        free = [tuple(rotor.axis.ends) for rotor in rotors_of(described.centres, first)]
        assert Families(described.centres, first, free).are_one(first, second) == expected
        assert not Families(described.centres, first, ()).are_one(first, second)


def test_the_puckering_is_that_of_cremer_and_pople():
    steps = 2 * np.pi * np.arange(5) / 5
    ring = np.column_stack([2.4 * np.cos(steps), -2.4 * np.sin(steps), np.sqrt(2 / 5) * 0.8 * np.cos(0.7 + 2 * steps)])
    assert puckering(ring, range(5)) == pytest.approx(0.8 * np.exp(0.7j))


def test_a_sample_of_many_combinations_has_their_sum():
    wells = [[(0.0, 0.0), (2.0, 1e-3), (4.0, 1.2e-3)]] * 6
    found, kt = coupling._choices(wells), KELVIN * 298.15
    added = np.array([sum(own[at][1] for own, at in zip(wells, each, strict=True)) for each in found])
    exact = (1 + np.exp(-1e-3 / kt) + np.exp(-1.2e-3 / kt)) ** 6
    assert len(found) < 100 and np.exp(-added / kt) @ list(found.values()) == pytest.approx(exact, rel=0.15)


@pytest.fixture(scope="module")
def peroxide(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "peroxide.h5"
    tccli.geometry(BARE, molecule=shape("OO", (2, 0, 1, 3, 115)), output=path, **{"geometry.basis": "6-31G*"})
    return path


@pytest.mark.slow
@pytest.mark.parametrize("angle", [-100, -40, 45])
def test_the_potential_between_its_nodes_is_that_of_a_constrained_optimisation(peroxide, angle):
    state = read_species(peroxide).state
    base, (scanned,) = np.array(state.positions) / BOHR, state.motions.scanned
    job, functional = (
        job_of(molecule=state.atoms(state.positions), basis="STO-3G"),
        chosen_functional("hf", "6-31G*", 0),
    )
    surface = KohnSham(system_for(functional, job.system, job.given, Path()), functional, True, 500, [])
    (rotor,) = rotors_of(state.centres, base)
    start = Torsion(base, (0, 1), 1, rotor, dihedrals(base, rotor.axis.quadruples)[0]).towards(base, np.radians(angle))
    held = Downhill(surface, job.system.symbols, Limits(3e-4, 40), held=[(2, 0, 1, 3)])
    rise = walk(held, surface.at(start, None), lambda *_: None).energy - surface.at(base, None).energy
    assert KJ_MOL * scanned.potential[36 + angle // 5] == pytest.approx(KJ_MOL * rise, abs=0.3, rel=0.02)


@pytest.mark.slow
def test_ethanes_scan_has_the_barrier_of_its_eclipsed_form(tc):
    scanned, estimated = (
        tccli.geometry(BARE, smiles="CC", output=f"{way}.h5", **{"geometry.rotors": way}).to_dict()
        for way in ("scan", "estimate")
    )
    eclipsed = tccli.geometry(BARE, molecule=shape("CC", (2, 0, 1, 5, 0)), **{"geometry.goal": "saddle"})
    assert scanned["rotors"] == [
        {"kind": "torsion", "atoms": [1, 2], "barrier": pytest.approx(eclipsed.total - scanned["total"], rel=0.02)}
    ]
    entropies = [1e3 * KJ_MOL * each["thermochemistry"]["entropy"] for each in (scanned, estimated)]
    assert entropies[0] == pytest.approx(entropies[1], abs=0.3)
    assert (scanned["warnings"], len(estimated["warnings"])) == ([], 1)
    assert [tc("plot", "rotors", f"{way}.h5", "-o", f"{way}.png").status for way in ("scan", "estimate")] == [0, 2]


def test_a_scan_that_fails_falls_back_with_a_note(tc, monkeypatch):
    def failing(*_):
        raise NoEquilibrium("it broke")

    estimated = tccli.thermo(BARE, smiles="CO", **{"geometry.rotors": "estimate"})
    monkeypatch.setattr(guide.Guide, "relaxed", failing)
    found = tccli.thermo(BARE, smiles="CO", output="a.h5")
    assert (found.converged, found.entropy) == (True, pytest.approx(estimated.entropy))
    assert "its scan failed: it broke" in " ".join(tc("show", "a.h5").out.split())


@pytest.mark.slow
def test_a_given_geometry_gets_its_conformers():
    gauche, string = shape("CCCC", (0, 1, 2, 3, 65)), tccli.thermo(BARE, smiles="CCCC")
    moved, kept = tccli.thermo(BARE, molecule=gauche), tccli.geometry(BARE, molecule=gauche)
    assert (angle_of(moved, 0, 1, 2, 3), angle_of(kept, 0, 1, 2, 3)) == (
        pytest.approx(180, abs=2),
        pytest.approx(68, abs=5),
    )
    assert (moved.formation, moved.entropy) == (
        pytest.approx(string.formation, abs=0.05),
        pytest.approx(string.entropy, abs=0.1),
    )
    gas, other = (each.to_dict()["thermochemistry"] for each in (kept, string))
    assert KJ_MOL * (kept.total + gas["gibbs_correction"]) == pytest.approx(
        KJ_MOL * (string.total + other["gibbs_correction"]), abs=1
    )
    assert "A scan met a conformer" in kept.warnings[0]


@pytest.mark.slow
def test_a_scan_that_meets_a_lower_conformer_starts_again(tc, monkeypatch):
    """Formic acid from its higher form, with no other shapes to try."""
    string = tccli.thermo(BARE, smiles="OC=O")
    monkeypatch.setattr(conformers, "perceived", lambda *_: None)
    found = tccli.thermo(BARE, molecule=shape("OC=O", (3, 0, 1, 2, 180)), output="a.h5")
    assert (found.total, found.entropy) == (
        pytest.approx(string.total, abs=2e-5),
        pytest.approx(string.entropy, abs=0.1),
    )
    assert "A scan found a conformer" in tc("show", "a.h5").out


@pytest.mark.slow
def test_a_reaction_between_conformers_keeps_them_apart():
    species = {name: {"molecule": shape("OC=O", (3, 0, 1, 2, angle))} for name, angle in (("Z", 0), ("E", 180))}
    (change,) = tccli.reaction(BARE, species=species, reactions=["Z -> E"]).reactions
    assert change["enthalpy"]["kj_mol"] == pytest.approx(change["kj_mol"], abs=2) and change["kj_mol"] > 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smiles", "name", "kind"), [("C1CCC1", "C4H8", "pucker"), ("C1CCCC1", "C5H10", "pseudorotation")]
)
def test_rings_that_pucker_have_nasas_entropies(smiles, name, kind):
    import cantera

    (known,) = (
        each.thermo for each in cantera.Species.list_from_file("nasa_gas.yaml") if each.name == f"{name},cyclo-"
    )
    found = tccli.thermo(BARE, smiles=smiles, geometry={"method": "b97-1-d3bj", "basis": "6-31G*"})
    assert [each["kind"] for each in found.to_dict()["rotors"]] == [kind]
    assert found.entropy == pytest.approx(known.s(298.15) / 1e3, abs=1.5)


@pytest.mark.slow
def test_coupled_torsions_give_one_entropy_from_any_conformer():
    """The sum of single scans would miss most of the equivalent forms of methanediol."""
    starts = [shape("OCO", (3, 0, 1, 2, first), (6, 2, 1, 0, second)) for first, second in ((65, 65), (80, -80))]
    entropies = [tccli.geometry(BARE, molecule=each).to_dict()["thermochemistry"]["entropy"] for each in starts]
    assert 1e3 * KJ_MOL * np.ptp(entropies) < R * np.log(2) / 3


def test_a_conformers_other_modes_are_those_of_a_rigid_molecule_if_nothing_moves_widely():
    positions, centres = np.array([row[1:] for row in shape("C1CC1")]) / BOHR, read_smiles("C1CC1").centres
    basis = internal_basis(positions)
    state = Equilibrium(labels=[centre.label for centre in centres], charge=0, multiplicity=1)
    forms = [(positions, 0.2 * basis @ basis.T), (1.05 * positions, 0.3 * basis @ basis.T)]
    first, second = (other_modes(centres, *each) for each in forms)
    one, two = (gas_of(state, *each, [(0.0, 1)], 1.0, GeometryOptions()).vibrations.thermochemistry for each in forms)
    assert second.enthalpy - first.enthalpy == pytest.approx(two.enthalpy_correction - one.enthalpy_correction)
    assert KELVIN * (second.entropy - first.entropy) == pytest.approx(two.entropy - one.entropy)


@pytest.mark.slow
def test_workers_take_the_conformers_the_scans_and_the_hessians_and_change_nothing(tc, monkeypatch):
    calls, count = call_counter(monkeypatch)
    count(kohn_sham, "nuclear_gradient")
    count(derivatives, "hessian_part")
    monkeypatch.setattr(structures, "LEAST_SHARED", 0)
    deck = write(yaml.safe_dump(BARE | {"smiles": "CCO"}))
    alone, by_itself = tc("thermo", deck, "--json").json, calls.copy()
    calls.clear()
    shared = tc("thermo", deck, "--json", "--jobs", "2", "--force").json
    assert calls[kohn_sham, "nuclear_gradient"] < by_itself[kohn_sham, "nuclear_gradient"] / 3
    assert (by_itself[derivatives, "hessian_part"], calls[derivatives, "hessian_part"]) == (1, 0)
    assert shared["frequencies"] == pytest.approx(alone["frequencies"], abs=0.2)
    assert shared["thermochemistry"] == pytest.approx(alone["thermochemistry"], rel=1e-4)


@pytest.mark.slow
def test_a_cheap_start_saves_steps_and_keeps_its_well():
    source = DeckSource().changed({"smiles": "CCC=O", "geometry": {"method": "b97-1", "basis": "6-31G*"}})
    request = request_of(source, resolve_job(source, "run"), "b97-1")
    shape, starts = request.described.conformers[0].positions / BOHR, Starts(request.system, lambda: None)

    def walked(start):
        walker = Walker(request, KohnSham(request.system, request.functional, True, 500, []))
        return walker.optimised(*start).energy, len(walker.way.visits)

    (plain, many), (helped, few) = walked(Start(shape)), walked(starts.near(shape))
    assert helped == pytest.approx(plain, abs=1e-5) and few < many


@pytest.mark.slow
def test_a_second_conformer_costs_little_and_is_nearly_the_functionals(monkeypatch):
    source = DeckSource().changed({"smiles": "ClCCCl", "geometry": {"method": "b97-1", "basis": "6-31G*"}})
    request, evaluations = request_of(source, resolve_job(source, "run"), "b97-1"), []
    walker = Walker(request, KohnSham(request.system, request.functional, True, 500, evaluations))
    starts, (straight, gauche) = Starts(request.system, lambda: None), request.described.conformers[:2]
    shapes = Shapes(walker, request.described, starts, straight, None)
    first, before = shapes.optimised(straight), len(evaluations)
    rough, spent = shapes.optimised(gauche), len(evaluations) - before
    converged = shapes.converged(rough)
    assert shapes.converged(first) is first and spent < len(walker.way.visits)
    assert len(evaluations) - before <= len(walker.way.visits) + 2  # no step twice, but two last energies
    assert 0 < KJ_MOL * (rough.energy - converged.energy) < 0.1

    cheap = other_modes_beyond_the_first(walker, starts, [first, rough])[rough.place]
    assert not any(each.hessian for each in evaluations)
    monkeypatch.setattr(Starts, "minimum", lambda *_: None)
    own = other_modes_beyond_the_first(walker, starts, [first, rough])[rough.place]
    assert KJ_MOL * cheap[0] == pytest.approx(KJ_MOL * own[0], abs=0.2) and own[0] < 0
    assert R * cheap[1] == pytest.approx(R * own[1], abs=1) and R * own[1] < -1


def test_the_cheap_method_has_a_say_in_the_order_of_many_shapes():
    source = DeckSource().changed(BARE | {"smiles": "CCCCC"})
    request = request_of(source, resolve_job(source, "run"), "hf")
    (isomer,) = request.described.searched(lambda: None)
    straight, _, strained, *_ = isomer.conformers
    misled = replace(isomer, conformers=[strained._replace(energy=0.0), straight._replace(energy=1e-4)])
    first, second = Starts(request.system, lambda: None).ranked(misled).conformers
    assert first.positions is straight.positions and type(first.energy) is float
    assert 1 < KJ_MOL * (second.energy - first.energy) < 10
