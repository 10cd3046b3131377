"""What both objectives share: the record of a trial, and SciPy's minimisers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize

from tccli.base.arrays import Array


@dataclass(frozen=True)
class Trial:
    """One evaluation of the objective."""

    stage: str
    values: Array  # [t] every coefficient, the fixed ones too
    objective: float  # not a number where the SCF failed
    energy: float
    gradient: Array  # [t] zero if it was not asked for


def minimise(method: str, function: Callable[[Array], Any], start: Array, evaluations: int, tolerance: float) -> Any:
    """SciPy's result. For `bfgs` the function returns its gradient too."""
    # SciPy's first steps are of order 1, or 5% of each value; neither suits coefficients that start at zero.
    probes = 0.05 * np.eye(len(start))
    options = {
        "bfgs": {"gtol": tolerance, "maxiter": evaluations},
        "nelder-mead": {
            "initial_simplex": np.vstack([start, start + probes]),
            "adaptive": len(start) > 2,
            "xatol": 1e-10 + tolerance,
            "fatol": tolerance**2,
            "maxfev": evaluations,
        },
        "powell": {"direc": probes, "xtol": 1e-8, "ftol": tolerance**2, "maxfev": evaluations},
    }[method]
    return scipy.optimize.minimize(function, start, method=method, jac=method == "bfgs" or None, options=options)
