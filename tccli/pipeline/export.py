"""Orbitals and integrals of a saved calculation, for other programs."""

from tccli import resources
from tccli.deck.job import resolve
from tccli.deck.source import Source
from tccli.errors import InputError
from tccli.hamiltonian.integrals import Integrals
from tccli.hamiltonian.model import Model
from tccli.options import GridOptions
from tccli.pipeline.memory import integrals_bytes, require
from tccli.pipeline.restart import check_same_physics
from tccli.store.record import Record
from tccli.system.orbitals import Determinant


def saved_orbitals(record: Record, which: str) -> Determinant:
    """`hf` or `tc`. An unconverged result is not handed on."""
    if record.task == "som" and record.optimiser_converged is None:
        raise InputError("the optimisation is unfinished", "Finish it with --restart.")
    determinant = record.determinant if record.scf_converged else None
    if which == "hf":
        determinant = record.hartree_fock.determinant if record.hartree_fock else None
    if determinant is None:
        raise InputError(f"there are no converged {which} orbitals", "Finish the run with --restart.")
    return determinant


def saved_integrals(record: Record, which: str) -> Integrals:
    if record.system is None:
        job = resolve(Source().changed({key: record.deck[key] for key in ("fcidump", "scf")}), "run")
        check_same_physics(record, job, record.deck["fcidump"])
        assert job.integrals is not None
        return job.integrals if which == "hf" else job.integrals.integrals(saved_orbitals(record, which))
    determinant = saved_orbitals(record, which)
    needed, limit = (
        400 * resources.MB + integrals_bytes(record.system.functions, len(determinant) == 1),
        resources.memory_limit(),
    )
    require(needed, limit)
    model = Model(record.system, GridOptions(**record.deck["grid"]), (limit - needed) / 2)
    hamiltonian = model.hamiltonian(record.coefficients, lambda *_: None)
    return model.integrals(hamiltonian, record.coefficients, determinant, lambda *_: None)
