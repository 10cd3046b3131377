"""The two searches on a deck's own `total`: from its start, or from what a functional has found."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.options import GeometryOptions
from tccli.files.store.relaxed import Relaxed
from tccli.nuclei.surfaces.probing import first_steps, force_limit
from tccli.nuclei.surfaces.quasi_newton import steps_to
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.workflows.structure.saddle import least_curvature
from tccli.workflows.structure.total_energy import InGroup, TotalEnergy, TotalSite

Visited = Callable[[TotalSite, float], None]


class Remarks(NamedTuple):
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def from_the_start(surface: TotalEnergy, options: GeometryOptions, visited: Visited) -> tuple[TotalSite, Remarks]:
    steps, first = first_steps(surface, surface.start, options)
    site, warnings = walk(steps, first, visited), []
    if (pieces := steps.bonding.pieces(site.positions)) > 1:
        warnings.append(
            f"These are {pieces} loosely bound pieces. Forces between them are weak, so their distances are less"
            " sure than bonds, and hold the basis's superposition error."
        )
    if steps.doubt:
        remedy = " A higher grid.level lessens its noise." if surface.noisy else ""
        warnings.append(
            f"The energy is too flat to place the atoms better than to about {BOHR * steps.doubt:.2f} Å along the"
            f" softest motion.{remedy}"
        )
    return site, Remarks(warnings=tuple(warnings))


def from_a_functional(surface: TotalEnergy, options: GeometryOptions, visited: Visited, relaxed: Relaxed) -> TotalSite:
    first = surface.at(np.array(relaxed.positions), None)
    limits = Limits(force_limit(options, surface.noisy), options.max_steps)
    in_group = InGroup(surface, surface.group_of(first))
    steps = steps_to(options.goal or "minimum")(in_group, surface.start.symbols, limits, np.array(relaxed.hessian))
    return walk(steps, first, visited)


def without_frequencies(surface: TotalEnergy, site: TotalSite, tick: Callable[[], None]) -> Remarks:
    """What can be said of the kind of stationary point."""
    system, job = site.record.system, surface.job
    assert system is not None
    if system.is_atom:
        return Remarks()
    remedy = "`geometry: {frequencies: true}` with --restart would tell."
    if len(system.symbols) > 2:  # a diatomic that has come downhill has no other direction
        curvature = least_curvature(system, job.restricted, job.deck.scf.stability, tick)
        if curvature is None:
            return Remarks(warnings=(f"This may be a saddle point: no curvature was found. {remedy}",))
        if curvature < 0:
            cause = "This is probably a saddle point, not a minimum: Hartree–Fock has a direction downhill."
            return Remarks(warnings=(f"{cause} {remedy}",))
    return Remarks(notes=(f"The forces vanish, but only frequencies show a minimum. {remedy}",))
