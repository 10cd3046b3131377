"""PySCF's density fitting, with NumPy's products. Its own BLAS is slow on processors that it does not know."""

from typing import Any

import numpy as np
from pyscf import df, lib

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.three_index import as_squares

_FACTORS_AT_ONCE = 24


class Fit(df.DF):
    def get_jk(
        self, dm: Array, hermi: int = 1, with_j: bool = True, with_k: bool = True, _: Any = None, omega: Any = None
    ) -> tuple[Array, Array]:
        """Of symmetric densities[..., m, n], which are all that a real solution has."""
        if omega:
            with self.range_coulomb(omega) as at_long_range:
                return at_long_range.get_jk(dm, hermi, with_j, with_k)
        densities, size = np.reshape(dm, (-1, *np.shape(dm)[-2:])), np.shape(dm)[-1]
        packed = lib.pack_tril(densities * (2 - np.eye(size)))
        squares = list(map(as_squares, densities)) if with_k else []
        coulomb, exchange = np.zeros(packed.shape), np.zeros(densities.shape)
        for factors in self.loop(_FACTORS_AT_ONCE):
            coulomb += packed @ factors.T @ factors
            whole = lib.unpack_tril(factors) if with_k else None
            for own, matrix in zip(squares, exchange, strict=False):
                for sign, orbitals in own:
                    half = (orbitals.T @ whole).reshape(-1, size)
                    matrix += sign * (half.T @ half)
        return lib.unpack_tril(coulomb).reshape(np.shape(dm)), exchange.reshape(np.shape(dm))
