"""Orbitals and integrals of a saved calculation, for other programs."""

from dataclasses import replace

import msgspec

from tccli.base.errors import InputError
from tccli.base.methods import CCSD
from tccli.base.options import CorrelationOptions
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.restart import check_same_identity
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.determinant.counter_term import CounterTerm
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.open_shell import OpenShell
from tccli.calculation.steps.determinant.optimisation import Optimisation
from tccli.calculation.steps.determinant.scf import Scf
from tccli.calculation.steps.determinant.symmetry import Symmetry
from tccli.deck.geometry import saved_geometry
from tccli.deck.job import Job
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, Wanted
from tccli.electrons.hamiltonian.two_body.strips import NormalOrderedStrips, Strips
from tccli.electrons.quadrature.sums import SavedSums
from tccli.machine import resources
from tccli.system.frame import in_frame
from tccli.system.orbitals import Determinant
from tccli.system.system import System


def default_orbitals(record: Record) -> str:
    """The relaxed ones, unless the run had no need of them."""
    return "hf" if record.finished and record.results.get(Scf) is None else "tc"


def saved_orbitals(record: Record, which: str) -> Determinant:
    """`hf` or `tc`. An unconverged result is not handed on."""
    if record.task == "som" and not record.results.usable(Optimisation):
        raise InputError("the optimisation is unfinished", "Finish it with --restart.")
    if which == "hf" and (reference := record.results.usable(HartreeFockResult)):
        return reference.solution.determinant
    if which == "tc" and (scf := record.results.usable(Scf)):
        return scf.determinant
    skipped = record.status == "converged" and which == "tc"
    fix = (
        "Use --orbitals hf, or restart the run with --set properties=tc."
        if skipped
        else "Finish the run with --restart."
    )
    raise InputError(f"there are no converged {which} orbitals", fix)


def in_given_frame(record: Record, determinant: Determinant) -> tuple[System | None, Determinant]:
    """The system where the deck put it, with these orbitals of the record turned likewise.

    The right ones get unit length, which other programs check.
    """
    if record.system is None:
        return None, determinant
    determinant = tuple(orbitals.normalised(record.system.overlap) for orbitals in determinant)
    if "molecule" not in record.deck:
        return record.system, determinant
    return in_frame(record.system, determinant, saved_geometry(record.deck).coordinates)


def saved_correlator(record: Record) -> Correlator | None:
    correlator = record.correlator
    if correlator and correlator.form.one_body_count and not correlator.counter_term:
        raise InputError("the counter-term is not there yet", "Finish the run with --restart.")
    return correlator


def saved_integrals(record: Record, which: str) -> Strips:
    if record.system is None:
        job = resolve_job(DeckSource().changed({key: record.deck[key] for key in ("fcidump", "scf")}), "run")
        check_same_identity(record, job, record.deck["fcidump"])
        assert job.integrals is not None
        return (
            job.integrals
            if which == "hf"
            else NormalOrderedStrips(job.integrals.normal_ordered(saved_orbitals(record, which)))
        )
    return NormalOrderedStrips(_hamiltonian(record, which))


def _hamiltonian(record: Record, which: str) -> NormalOrdered:
    """Over all orbitals, with the integrals and the determinant of the run."""
    determinant, open_shell = saved_orbitals(record, which), record.results.get(OpenShell)
    if which == "hf" and open_shell and open_shell.pure:
        determinant = open_shell.pure.determinant
    deck, symmetry = msgspec.convert(record.deck, Deck), record.results.get(Symmetry)
    whole = CorrelationOptions(method=CCSD.name, orbitals="hf" if which == "hf" else "tc")
    job = Job(
        "run",
        msgspec.structs.replace(deck, correlation=whole, local=None),
        record.system,
        correlator=saved_correlator(record),
        state_group=symmetry.state if symmetry else None,
    )
    route, workspace = route_of(job), Workspace()
    route.set_up(workspace, route.plan_export(resources.memory_limit()), lambda *_: None, SavedSums())
    hamiltonian = route.normal_ordered(workspace, job.correlator, route.labelled(determinant), Wanted())
    if counter_term := record.results.get(CounterTerm):
        return replace(hamiltonian, energy=route.determinant_energy(hamiltonian.energy, counter_term.at_hartree_fock))
    return hamiltonian
