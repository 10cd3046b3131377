"""Orbitals and integrals of a saved calculation, for other programs."""

from tccli import resources
from tccli.correlator.contract import Correlator
from tccli.deck.geometry import saved_geometry
from tccli.deck.source import DeckSource
from tccli.errors import InputError
from tccli.hamiltonian.discretisation import Discretisation
from tccli.hamiltonian.transcorrelated import Blocks
from tccli.hamiltonian.two_body.strips import NormalOrderedStrips, Strips
from tccli.options import GridOptions
from tccli.pipeline.memory import export_memory
from tccli.pipeline.preflight import resolve_job
from tccli.pipeline.record import Record
from tccli.pipeline.restart import check_same_identity
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.steps.optimisation import Optimisation
from tccli.steps.scf import Scf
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
    determinant, limit = saved_orbitals(record, which), resources.memory_limit()
    correlator, grid = saved_correlator(record), GridOptions(**record.deck["grid"])
    needed, on_demand = export_memory(record.system, correlator, grid, len(determinant) == 1, limit)
    hamiltonian = Discretisation(record.system, grid, spare := (limit - needed) / 3).hamiltonian(correlator)
    return NormalOrderedStrips(hamiltonian.normal_ordered(determinant, Blocks(spare) if on_demand else None))
