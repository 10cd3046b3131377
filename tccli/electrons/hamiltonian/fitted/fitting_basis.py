"""Gaussians that fit the products of any basis, made from that basis alone.

An even-tempered set spans the exponents of an element's products. It is contracted to the few combinations that those
products lean on most, as in Lehtola, J. Chem. Theory Comput. 19, 6242 (2023). Here the products are weighted: occupied
orbitals count most, and those of high kinetic energy least.
"""

import json
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.guess import atomic_density
from tccli.system.elements import atomic_number
from tccli.system.geometry import Geometry
from tccli.system.library import Shells, named_shells
from tccli.system.pseudopotential import Pseudopotential
from tccli.system.system import System
from tccli.system.three_centres import ThreeCentres

_AMPLE_BASIS = "def2-TZVPP"  # its products need no help
_RATIO = 2.0  # between neighbouring exponents
_HIGHEST_L = 6
_RISE = 0.35  # of the least exponent with each l, which keeps the outermost functions about equally wide
_LOPSIDED = 6.0  # times the wider function's exponent, beyond which a product with l > 0 has little weight
_OCCUPIED_WEIGHT = 30.0
_KINETIC_SCALE = 2.0  # Eh, at which an orbital has half the weight
_LEAST_SHARE = 1e-2  # Eh, of the weighted products' repulsion, that earns a combination its place
_MOST_IN_A_SHELL = 128  # Cartesian functions. PySCF evaluates a shell on a grid in a buffer of that size
_DEPENDENT = 1e-12  # eigenvalue of a metric with a unit diagonal


def fitting_system(system: System) -> System:
    """With the fitting functions for its basis."""
    cores = system.geometry.pseudopotentials
    basis = {
        symbol: _fitting_shells(symbol, json.dumps(own), cores.get(symbol)) for symbol, own in system.basis.items()
    }
    return replace(system, basis=basis)


def inverse_root(metric: Array, dependent: float) -> Array:
    """R with R · metric · Rᵀ = 1, but for the combinations that are nearly dependent.

    It is the root that no choice of eigenvectors changes, so every machine finds the same one.
    """
    scale = 1 / np.sqrt(metric.diagonal())
    values, vectors = eigh(metric * np.outer(scale, scale))
    kept = vectors[:, values > dependent]
    return kept / np.sqrt(values[values > dependent]) @ kept.T * scale


@lru_cache(maxsize=32)
def _fitting_shells(symbol: str, basis_as_json: str, pseudopotential: Pseudopotential | None) -> Shells:
    basis = _polarised(symbol, json.loads(basis_as_json))
    atom = System(Geometry.of_one_atom(symbol, pseudopotential), 0, 1 + atomic_number(symbol) % 2, {symbol: basis})
    orbitals, shells = _weighted_orbitals(atom), []
    for l, exponents in enumerate(_even_tempered(basis)):
        coefficients, cartesian = _contraction(l, exponents, atom, orbitals), (l + 1) * (l + 2) // 2
        for some in strips(coefficients.shape[1], _MOST_IN_A_SHELL // cartesian):
            shells.append([l, *np.column_stack([exponents, coefficients[:, some]]).tolist()])
    return shells


def _polarised(symbol: str, basis: Shells) -> Shells:
    """Products of two centres are lopsided about either, and those of a small basis on one atom do not show that."""
    ample = named_shells(_AMPLE_BASIS, symbol)
    highest = max(shell[0] for shell in basis)
    return basis + ample if highest < max(shell[0] for shell in ample) else basis


def _even_tempered(basis: Shells) -> list[Array]:
    """Falling exponents for each l, up to two more than the basis has."""
    exponents: dict[int, list[float]] = defaultdict(list)
    for l, *rows in basis:
        exponents[l] += [row[0] for row in rows]
    tightest, highest = {l: max(own) for l, own in exponents.items()}, max(exponents)
    least, found = 2 * min(map(min, exponents.values())), []
    for l in range(min(highest + 2, _HIGHEST_L) + 1):
        coupled = [(a, b) for a, b in product(tightest, repeat=2) if abs(a - b) <= l <= a + b] or [(highest, highest)]
        pairs = [(tightest[a], tightest[b]) for a, b in coupled]
        top = max(min(sum(pair), _LOPSIDED * min(pair)) for pair in pairs)
        bottom = least * (1 + _RISE * l)
        count = max(int(np.log(top / bottom) / np.log(_RATIO)) + 1, 1)
        found.append(bottom * _RATIO ** np.arange(count)[::-1])
    return found


def _weighted_orbitals(atom: System) -> Array:
    """C[m, p] with C Cᵀ = (S + T/T₀)⁻¹ + weight · P"""
    orthonormal = atom.orthonormal_basis[0]
    kinetic = orthonormal.T @ atom.mol.intor_symmetric("int1e_kin") @ orthonormal
    weights = orthonormal @ np.linalg.solve(np.eye(len(kinetic)) + kinetic / _KINETIC_SCALE, orthonormal.T)
    values, vectors = eigh(weights + _OCCUPIED_WEIGHT * atomic_density(atom))
    return vectors * np.sqrt(values.clip(0))


def _contraction(l: int, exponents: Array, atom: System, orbitals: Array) -> Array:
    """[exponent, combination]. The atom is spherical, so one m stands for all."""
    mol, one_m = atom.mol, slice(None, None, 2 * l + 1)
    fitting = replace(atom, basis={atom.symbols[0]: [[l, [exponent, 1.0]] for exponent in exponents.tolist()]}).mol
    products = orbitals.T @ ThreeCentres(mol, fitting).block(range(mol.nbas), range(mol.nbas))[one_m] @ orbitals
    root = inverse_root(fitting.intor("int2c2e")[one_m, one_m], _DEPENDENT)
    projections = root @ products.reshape(len(products), -1)
    shares, directions = eigh(projections @ projections.T)
    return root.T @ directions[:, shares > _LEAST_SHARE]
