"""From the shapes of a force field to the minima of a functional."""

from dataclasses import dataclass, field
from functools import partial

from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.formats.smiles.conformers import Shape
from tccli.files.formats.smiles.reader import Described
from tccli.nuclei.functionals.kohn_sham import Solved
from tccli.nuclei.functionals.minima import Walker, with_minimum
from tccli.nuclei.functionals.starts import Start, Starts
from tccli.nuclei.motions.families import Families
from tccli.nuclei.surfaces.constitution import check_same_molecule
from tccli.nuclei.surfaces.walk import Limits
from tccli.system.congruence import laid_on

# In Eh/bohr and Eh. The step that follows these leaves a conformer's energy within about 0.1 kJ/mol.
_ROUGH_FORCE, _ROUGH_GAIN = 2.5e-3, 3e-5


@dataclass
class Shapes:
    """Only the `favourite` is fully converged at once. One that starts or ends like the `given` site is that site."""

    walker: Walker
    described: Described
    starts: Starts
    favourite: Shape
    given: Solved | None
    _found: dict[bytes, Start] = field(default_factory=dict)
    _rough: dict[int, Start] = field(default_factory=dict)  # by the place of the site that it led to

    def _is_given(self, positions: Array) -> bool:
        given, centres = self.given, self.walker.request.system.centres
        return given is not None and Families(centres, given.positions, ()).are_one(given.positions, positions)

    def _start(self, shape: Shape) -> Start:
        if (key := shape.positions.tobytes()) not in self._found:
            positions = shape.positions / BOHR
            positions = laid_on(self.given.positions, positions) if self.given else positions
            is_minimum = self.walker.request.goal == "minimum"
            self._found[key] = self.starts.near(positions) if is_minimum else Start(positions)
        return self._found[key]

    def _limits(self, shape: Shape) -> Limits:
        """Without a Hessian from GFN2-xTB, a small force may still be far from the minimum."""
        limits = self.walker.request.limits
        if shape.positions is self.favourite.positions or self._start(shape).hessian is None:
            return limits
        return Limits(max(limits.force, _ROUGH_FORCE), limits.steps, _ROUGH_GAIN)

    def ahead(self, shapes: list[Shape]) -> None:
        new, request = [shape for shape in shapes if not self._is_given(shape.positions / BOHR)], self.walker.request
        self.walker.surface.ahead([partial(with_minimum, request, *self._start(s), self._limits(s)) for s in new])

    def optimised(self, shape: Shape) -> Solved:
        if self.given and self._is_given(shape.positions / BOHR):
            return self.given
        start, limits = self._start(shape), self._limits(shape)
        site = self.walker.optimised(*start, limits)
        check_same_molecule(self.described, site.positions)
        if limits != self.walker.request.limits:
            self._rough[site.place] = start
        return self.given if self.given and self._is_given(site.positions) else site

    def converged(self, site: Solved) -> Solved:
        """From one that is `optimised`. The surface still knows its steps so far."""
        return self.walker.optimised(*self._rough[site.place]) if site.place in self._rough else site
