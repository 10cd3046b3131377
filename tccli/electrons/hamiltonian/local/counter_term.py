"""The sums of `mean_field/counter_term.py`, with each region of the grid as a task."""

from functools import partial

import numpy as np

from tccli.base.arrays import Array, added
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.local.patch import Patch, natural_orbitals, regions
from tccli.electrons.hamiltonian.mean_field.counter_term import counter_term_sums
from tccli.electrons.quadrature.becke import SingleQuadrature
from tccli.electrons.quadrature.molecular_grid import Grid
from tccli.electrons.quadrature.sums import SavedSums
from tccli.machine.pieces import PiecesOf
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Host, Part, Spread


def sums_by_regions(
    grids: tuple[Grid, Grid],
    correlator: Correlator,
    orbitals: list[Array],
    cutoff: float,
    spread: Spread,
    pieces_of: PiecesOf,
    shelf: Shelf,
) -> list[Array]:
    """From the occupied orbitals [spin][m, i]."""

    def part(members: Array) -> Part:
        return partial(_region, Patch.of(grids, members, correlator.form.cutoff), correlator, orbitals, cutoff)

    pieces = pieces_of([np.array([cutoff, *correlator.values]), grids[0].coordinates, *orbitals])
    results = spread.run("Counter-term", [partial(part, each) for each in regions(grids[0])], pieces, shelf=shelf)
    return [added(kept() for kept in by_region) for by_region in zip(*results, strict=True)]


def _region(patch: Patch, correlator: Correlator, orbitals: list[Array], cutoff: float, host: Host) -> list[Array]:
    system = correlator.form.system
    overlap = patch.overlap(system.mol)
    near = [each @ natural_orbitals(overlap, each, cutoff) for each in orbitals]
    return counter_term_sums(SingleQuadrature(system, patch.grids), correlator, near, host.progress, SavedSums())
