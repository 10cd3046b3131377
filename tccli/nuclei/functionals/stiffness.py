"""How the other modes of each conformer differ from those of the lowest.

GFN2-xTB gives the functional's differences to about 0.1 kJ/mol and 0.4 J/(mol K), but it lacks some wells.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from tccli.nuclei.functionals.kohn_sham import Solved, with_hessian
from tccli.nuclei.functionals.minima import Walker
from tccli.nuclei.functionals.starts import Starts
from tccli.nuclei.motions.other_modes import OtherModes, other_modes
from tccli.nuclei.surfaces.surface import NoEquilibrium

_MOST_HESSIANS = 3  # of the functional, beside that of the lowest conformer

Differences = dict[int, tuple[float, float]]  # of the enthalpy and of the entropy, by the place of a site


def other_modes_beyond_the_first(walker: Walker, starts: Starts, sites: Sequence[Solved]) -> Differences:
    """The `sites` are distinct, and go by rising energy."""
    centres, (base, *others) = walker.request.system.centres, sites

    def cheap(site: Solved) -> OtherModes | None:
        found = starts.minimum(site.positions)
        return other_modes(centres, found.positions, found.hessian) if found else None

    def by_the_functional(site: Solved) -> OtherModes | None:
        return other_modes(centres, site.positions, walker.surface.hessian(site))

    if not others:
        return {}
    first = cheap(base)
    known = _differences(first, {site.place: cheap(site) for site in others}) if first else {}
    converged: dict[int, Solved] = {}
    for site in [site for site in others if site.place not in known][:_MOST_HESSIANS]:
        with suppress(NoEquilibrium):
            converged[site.place] = walker.optimised(site.positions)
    walker.surface.ahead([partial(with_hessian, site.positions) for site in converged.values()])
    if converged and (first := by_the_functional(base)):
        known |= _differences(first, {place: by_the_functional(site) for place, site in converged.items()})
    return {base.place: (0.0, 0.0)} | known


def _differences(first: OtherModes, others: dict[int, OtherModes | None]) -> Differences:
    return {
        place: (own.enthalpy - first.enthalpy, own.entropy - first.entropy)
        for place, own in others.items()
        if own and own.kinds == first.kinds
    }
