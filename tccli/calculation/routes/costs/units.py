"""Time is counted in multiply-adds in double precision. Work of other kinds has the count that takes equally long.

Processors differ far more in their matrix products than in their memory, so a short trial finds each ratio.
"""

import math
import time
from collections.abc import Callable
from functools import cache

import numpy as np
from pyscf import gto, lib

from tccli.machine.parallel import one_thread

SINGLE_PRODUCT = 0.55  # a multiply-add in single precision
KERNEL_PAIR = 600  # the correlator between two grid points
FAST_KERNEL_PAIR = 200  # the same in the loop for squared powers
ITERATIONS = 13  # of a solver, typically

_ITERATIONS_A_DECADE = 2
_TRIALS = 3
_TRIAL_MATRIX, _TRIAL_ARRAY = 400, 1200  # their sides. The array is too large for a cache
_TRIAL_ATOMS = [("He", (0.0, 0.0, 0.0)), ("He", (0.3, 0.9, 1.7))]
_TRIAL_SHELLS = [[0, [3.0, 0.3], [1.0, 0.5], [0.3, 0.3]], [1, [1.5, 0.5], [0.4, 0.5]], [2, [1.0, 1.0]]]


def iterations_to(tolerance: float) -> float:
    """Of coupled cluster."""
    return -_ITERATIONS_A_DECADE * math.log10(tolerance)


def _seconds(work: Callable[[], object]) -> float:
    times = []
    with one_thread(), lib.with_omp_threads(1):
        for _ in range(_TRIALS):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return min(times)


@cache
def product_seconds() -> float:
    """Of the unit, on one thread."""
    matrix = np.ones((_TRIAL_MATRIX, _TRIAL_MATRIX))
    return _seconds(lambda: matrix @ matrix) / _TRIAL_MATRIX**3


@cache
def gather() -> float:
    """One element moved."""
    values, places = np.ones(_TRIAL_ARRAY**2), np.arange(_TRIAL_ARRAY**2).reshape(_TRIAL_ARRAY, -1).T.ravel()
    return _seconds(lambda: values.take(places)) / len(places) / product_seconds()


@cache
def coulomb_integral() -> float:
    mol = gto.Mole().build(False, False, atom=_TRIAL_ATOMS, basis={"He": _TRIAL_SHELLS}, unit="bohr", verbose=0)
    return _seconds(lambda: mol.intor("int2e")) / mol.nao**4 / product_seconds()
