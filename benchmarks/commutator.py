"""The size of e^(−τ) V e^τ − V, which tc leaves out of H̄ for the non-local part V of a pseudopotential.

Usage: python benchmarks/commutator.py FILE.xyz ... [--core]

To second order in τ, it adds ½ <Φ|[[V, τ], τ]|Φ> to the energy of the determinant, and [V, τ] to the integrals of MP2.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import table
from numpy import einsum
from pyscf.dft import gen_grid
from scipy.special import eval_legendre

from tccli.calculation.pipeline.calculation import calculate
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.deck.source import DeckSource
from tccli.electrons.correlator.contract import VALUE
from tccli.electrons.hamiltonian.two_body.normal_ordered import Wanted
from tccli.electrons.quadrature.molecular_grid import electron_grid
from tccli.machine.executor.stop import Stop
from tccli.system.adapted_orbitals import adapted_orbitals
from tccli.system.core import core_first
from tccli.system.pseudopotential import LOCAL
from tccli.workflows.reactions.energies import KCAL_MOL

KEYS = {"recipe": "valence", "correlation.method": "mp2", "reference_basis": "none", "scf.open_shell": "unrestricted"}
CORE_BASIS = "unc-cc-pwCVTZ-PP"
RADII, REACH, DIRECTIONS = 24, 2.2, 86  # bohr for the reach of V
GRID_LEVEL = 2  # for the other electron

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("geometries", nargs="+", type=Path)
parser.add_argument(
    "--core", action="store_true", help="Give the outer core all its pairs, and a basis that holds them."
)
options = parser.parse_args()


class Spin(NamedTuple):
    coefficients: np.ndarray  # [m, p]
    holes: slice
    particles: slice
    gaps: np.ndarray  # [a, i]


def spheres(system):
    """The points [p, x] of each sphere about a core, and V[p, p'] on it with the weights."""
    nodes, steps = np.polynomial.legendre.leggauss(RADII)
    directions = gen_grid.MakeAngularGrid(DIRECTIONS)
    cosines, weights = directions[:, :3] @ directions[:, :3].T, 4 * np.pi * np.outer(*[directions[:, 3]] * 2)
    for centre, position in system.nuclei.atoms:
        terms = [term for term in centre.pseudopotential.terms if term.l != LOCAL] if centre.pseudopotential else []
        for node, step in zip((nodes + 1) / 2, steps / 2, strict=True) if terms else ():
            r, volume = REACH * node**2, 2 * REACH * node * step
            kernel = sum(
                c * r**n * np.exp(-a * r * r) * (2 * l + 1) * eval_legendre(l, cosines) for l, n, a, c in terms
            )
            yield position + r * directions[:, :3], volume * weights * kernel


def pair_function(correlator, first, second):
    """u[p, g]"""
    distances = np.linalg.norm(first[:, None] - second, axis=2)
    here, there = (correlator.form.factors(points.T, False)[VALUE] for points in (first, second))
    functions = correlator.form.pair_functions(distances, 0)[VALUE]
    return sum(g * (here.T @ matrix @ there) for matrix, g in zip(correlator.by_function, functions, strict=True))


def differences(values):
    """[p, p', ...] the value at p' less that at p"""
    return values[None] - values[:, None]


def double_commutator(potential, one_body, u, weights, at_sphere, on_grid):
    """One sphere's share, from the occupied orbitals of each spin, [p, i] and [g, i]."""
    moved = [differences(np.tensordot(u * weights, einsum("gi,gj->gij", phi, phi), 1)) for phi in on_grid]
    mean = differences(one_body) + sum(einsum("pqii->pq", each) for each in moved)
    products = (u * weights * sum(np.sum(phi**2, axis=1) for phi in on_grid)) @ u.T
    squares = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    variance, total = squares - sum(np.sum(each**2, axis=(2, 3)) for each in moved), 0.0
    for here, there, matrix in zip(at_sphere, on_grid, moved, strict=True):
        exchange = here @ there.T
        left, right = einsum("pi,pqij->pqj", here, matrix), einsum("pqij,qj->pqi", matrix, here)
        mixed = (u**2 * exchange * weights) @ exchange.T
        own_squares = mixed + mixed.T - 2 * (u * exchange * weights) @ (u * exchange).T
        hole = 2 * np.sum(left * right, axis=2) - 2 * mean * einsum("pqj,qj->pq", left, here) - own_squares
        total += 0.5 * np.sum(potential * (here @ here.T * (mean**2 + variance) + hole))
    return total


def first_commutator(potential, one_body, u, weights, at_sphere, on_grid, spins):
    """One sphere's share of <D|[V, τ]|Φ> for each spin: the singles [a, i], and the doubles' factors [p, a, i]."""
    fields = [
        np.stack([(u * weights * phi[:, i]) @ phi for i in range(spin.holes.stop)], axis=2)  # [p, orbital, i] ∫ u φ φ_i
        for phi, spin in zip(on_grid, spins, strict=True)
    ]
    mean = one_body + sum(einsum("pii->p", field[:, spin.holes]) for field, spin in zip(fields, spins, strict=True))
    parts = []
    for phi, spin, field in zip(at_sphere, spins, fields, strict=True):
        # <x|[V, f]|i> = Σ_p commuted[p, x, i] f(p)
        commuted = einsum("px,pi->pxi", potential @ phi, phi[:, spin.holes])
        commuted -= einsum("px,pi->pxi", phi, potential @ phi[:, spin.holes])
        (own_holes, own), (hole_fields, paired) = (
            (each[:, spin.holes], each[:, spin.particles]) for each in (commuted, field)
        )
        singles = einsum("p,pai->ai", mean, own) - einsum("paj,pji->ai", own, hole_fields)
        parts.append((singles - einsum("pji,paj->ai", own_holes, paired), own, paired))
    return parts


def second_order_change(hamiltonian, spins, frozen, by_sphere):
    """Of MP2, where the antisymmetric C = [V, τ] joins H̄. Pairs of two core electrons have no amplitudes."""
    holes, particles = [spin.holes for spin in spins], [spin.particles for spin in spins]
    singles, own, paired = ([[sphere[s][k] for sphere in by_sphere] for s in (0, 1)] for k in range(3))
    change = 0.0
    for spin, fock, parts in zip(spins, (hamiltonian.fock[0], hamiltonian.fock[-1]), singles, strict=True):
        difference = fock[spin.holes, spin.particles].T - fock[spin.particles, spin.holes]
        change += np.sum(sum(parts) * (difference - sum(parts)) / spin.gaps)
    upward, downward = [particles, holes] * 2, [holes, particles] * 2
    up, down = hamiltonian.two_body.block(upward), hamiltonian.two_body.block(downward)
    own, paired = ([np.concatenate(each) for each in by_spin] for by_spin in (own, paired))
    for s, t in np.ndindex(2, 2):
        stored = (0, 0) if hamiltonian.restricted else (s, t)
        difference = down.tensor(*stored, downward).transpose(1, 0, 3, 2) - up.tensor(*stored, upward)
        added = np.tensordot(own[s], paired[t], (0, 0)) + np.tensordot(paired[s], own[t], (0, 0))
        added[:, :frozen, :, :frozen] = 0
        exchanged = added - added.swapaxes(0, 2) if s == t else added
        change += 0.5 * np.sum(exchanged * (difference - added) / np.add.outer(spins[s].gaps, spins[t].gaps))
    return change


def left_out(source):
    """The two parts, in hartree."""
    job, memory = prepare(source.changed(KEYS), "run")
    if not job.system.nuclei.pseudopotentials:
        return np.zeros(2)
    if options.core:
        basis = job.deck.basis | dict.fromkeys(job.system.nuclei.pseudopotentials, CORE_BASIS)
        job, memory = prepare(source.changed(KEYS | {"basis": basis}), "run")
    workspace = Workspace()
    record = calculate(job, memory, new_record(job), workspace, Monitor(), Checkpoints(None, Stop()))
    space, correlator, frozen = workspace.discretisation, record.correlator, job.deck.correlation.frozen_core
    system, found = space.system, record.results.get(HartreeFockResult).solution.determinant
    determinant = core_first(system, adapted_orbitals(system, space.group, found), frozen, True, "inert")[0]
    spins = [
        Spin(o.right, slice(0, k), slice(k, None), o.energies[:k] - o.energies[k:, None])
        for o, k in ((o, o.occupied) for o in (determinant[0], determinant[-1]))
    ]
    hamiltonian = space.fitted_hamiltonian(correlator).normal_ordered(
        determinant, Wanted(doubles_only=True), np.float32
    )
    grid, of_determinant, by_sphere = electron_grid(system, GRID_LEVEL, 2), 0.0, []
    on_grid = [system.mol.eval_gto("GTOval_sph", grid.coordinates) @ spin.coefficients for spin in spins]
    for points, potential in spheres(system):
        at_sphere = [system.mol.eval_gto("GTOval_sph", points) @ spin.coefficients for spin in spins]
        u, one_body = pair_function(correlator, points, grid.coordinates), correlator.one_body(points.T, False)[VALUE]
        occupied = ([phi[:, spin.holes] for phi, spin in zip(own, spins, strict=True)] for own in (at_sphere, on_grid))
        of_determinant += double_commutator(potential, one_body, u, grid.weights, *occupied)
        by_sphere.append(first_commutator(potential, one_body, u, grid.weights, at_sphere, on_grid, spins))
    return np.array([of_determinant, second_order_change(hamiltonian, spins, 0 if options.core else frozen, by_sphere)])


def row(path, atoms):
    symbols = [line.split()[0].capitalize() for line in path.read_text().splitlines()[2:] if line.strip()]
    for symbol in set(symbols) - set(atoms):
        atoms[symbol] = left_out(DeckSource().changed({"atom": symbol}))
    whole = left_out(DeckSource.read(path))
    change = KCAL_MOL * (sum(atoms[symbol] for symbol in symbols) - whole)
    return path.stem, *(f"{1e3 * part:+.2f}" for part in whole), *(f"{part:+.3f}" for part in (*change, change.sum()))


header = ["Molecule", "Determinant, mEh", "MP2, mEh", "Atomisation, kcal/mol: determinant", "MP2", "Both"]
known_atoms = {}
table(header, (row(path, known_atoms) for path in options.geometries))
