"""libcint's integrals (P|mn) between fitting functions and products of basis functions."""

from pyscf import gto
from pyscf.gto import moleintor

from tccli.base.arrays import Array

Run = range | slice  # of shells

_FAINT = 25.0  # exp(−25) is the faintest product of two primitives that counts. libcint's own 60 takes a third longer


class ThreeCentres:
    def __init__(self, mol: gto.Mole, fitting: gto.Mole) -> None:
        self._arrays = gto.conc_env(mol._atm, mol._bas, mol._env, fitting._atm, fitting._bas, fitting._env)
        self._arrays[-1][gto.mole.PTR_EXPCUTOFF] = _FAINT
        self._offset, self._every_third = mol.nbas, range(fitting.nbas)
        self._prepared: dict[str, object] = {}

    def block(self, m: Run, n: Run, third: Run | None = None, name: str = "int3c2e", packing: str = "s1") -> Array:
        """[P, m, n], and last any components of a derivative. libcint's first function is n."""
        name, third = f"{name}_sph", self._every_third if third is None else third
        if name not in self._prepared:
            self._prepared[name] = moleintor.make_cintopt(*self._arrays, name)
        shells = (n.start, n.stop, m.start, m.stop, self._offset + third.start, self._offset + third.stop)
        return moleintor.getints(name, *self._arrays, shells, aosym=packing, cintopt=self._prepared[name]).T
