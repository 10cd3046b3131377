"""One calculation, from wherever its record stands to the end."""

from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from tccli.deck.job import Job
from tccli.errors import InputError, Stopped
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.pipeline import restart, verdict
from tccli.pipeline.context import Context
from tccli.pipeline.control import Checkpoints, Monitor, Stop
from tccli.pipeline.memory import Memory
from tccli.pipeline.optimisation import optimise_correlator
from tccli.pipeline.workspace import Workspace
from tccli.sampling.vmc import variational_energy
from tccli.sampling.wavefunction import Slater
from tccli.scf.solver import Iteration, solve
from tccli.store.files import check_output, claiming
from tccli.store.record import Record
from tccli.store.run_file import read_run, write_run
from tccli.system.hartree_fock import hartree_fock
from tccli.system.orbitals import Determinant, spin_squared

EXISTS_FIX = "Use --restart to continue it, --force to replace it, or -o for another name."


class Unsaved(InputError):
    """The calculation ended but its file could not be written. The results are still here."""

    def __init__(self, error: InputError, record: Record) -> None:
        super().__init__(error.cause, f"The last good checkpoint is kept. {error.fix}", file=error.file)
        self.record = record


def earlier_record(job: Job, output: Path, resume: bool, force: bool) -> Record | None:
    check_output(output, resume or force, EXISTS_FIX)
    if not (resume and output.exists()):
        return None
    record = read_run(output)
    restart.check_same_physics(record, job, str(output))
    return record


def run_to_file(
    job: Job, memory: Memory, output: Path, resume: bool, force: bool, stop: Stop, begin: Callable[[Record], Monitor]
) -> Record:
    """`begin` is called once the output is known to be usable."""
    check_output(output, resume or force, EXISTS_FIX)
    with claiming(output):
        record = earlier_record(job, output, resume, force)
        if record is None:
            write_run(output, record := restart.new_record(job))
        monitor = begin(record)
        if restart.is_complete(record, job):
            return record
        calculate(job, memory, record, Workspace(), monitor, Checkpoints(record, lambda r: write_run(output, r), stop))
        try:
            write_run(output, record)
        except InputError as error:
            raise Unsaved(error, record) from None
        return record


def calculate(
    job: Job, memory: Memory, record: Record, workspace: Workspace, monitor: Monitor, checkpoints: Checkpoints
) -> None:
    restart.resume(record, job)
    space = workspace.space(job, memory.storage) if job.system else None
    context = Context(job, record, workspace, space, monitor, checkpoints)
    try:
        _hartree_fock(context)
        if job.task == "som":
            optimise_correlator(context)
        _scf(context)
        _moment(context)
        if job.deck.correlation.method != "none":
            from tccli.pipeline.correlate import correlate  # loads scipy.sparse

            correlate(context)
        _vmc(context)
    except Stopped:
        record.status = "stopped"
        record.warnings.append("Stopped before the end; continue with --restart.")
        return
    failures = verdict.failures(record, job)
    record.status = "unconverged" if failures else "converged"
    record.warnings += failures + verdict.cautions(record, job)


def _hartree_fock(context: Context) -> None:
    record, restricted, shared = context.record, context.job.restricted, context.workspace.hartree_fock
    if context.space is None or record.hartree_fock:
        return
    if restricted not in shared:
        model = context.space.model
        with context.timing("Hartree-Fock"):
            shared[restricted] = hartree_fock(
                model.system, restricted, model.coulomb.potentials, context.checkpoints.check
            )
    record.hartree_fock = shared[restricted]
    record.energy["hf"] = record.hartree_fock.energy
    context.checkpoints.step_done(milestone=True)


def _scf(context: Context) -> None:
    record, options = context.record, context.job.deck.scf
    if record.scf_error is not None:
        return

    def stepped(iteration: Iteration, following: Determinant) -> None:
        record.energy.setdefault("tc_at_hf", iteration.energy)
        change = iteration.energy - record.scf_history[-1].energy if record.scf_history else ""
        record.scf_history.append(iteration)
        record.determinant = following
        cells = {"iteration": len(record.scf_history), "energy": iteration.energy, "change": change}
        context.monitor.row("SCF", cells | {"error": iteration.error, "method": iteration.strategy})
        if iteration.error >= options.tolerance and len(record.scf_history) < options.max_iterations:
            context.checkpoints.step_done()

    with context.timing("SCF"):
        hamiltonian = context.hamiltonian()
        if record.determinant and "tc_at_hf" not in record.energy:
            record.energy["tc_at_hf"] = hamiltonian.mean_field(context.reference).energy
        remaining = replace(options, max_iterations=max(options.max_iterations - len(record.scf_history), 1))
        result = solve(hamiltonian, context.reference, remaining, record.determinant, stepped)
    record.determinant, record.scf_error, record.parts = result.determinant, result.error, result.parts
    record.energy["tc"] = result.energy
    if record.system:
        record.properties["spin_squared"] = round(spin_squared(result.determinant, hamiltonian.overlap), 12) + 0.0
    context.checkpoints.step_done()


def _moment(context: Context) -> None:
    record, space, determinant = context.record, context.space, context.orbitals("tc")
    if space is None or determinant is None or "som" in record.properties:
        return
    with context.timing("second-order moment"):
        hamiltonian = context.hamiltonian()
        assert isinstance(hamiltonian, Transcorrelated)
        maps = space.maps(hamiltonian, record.coefficients, context.progress) if record.coefficients else None
        record.properties["som"] = space.moment(determinant).value(maps)


def _vmc(context: Context) -> None:
    record, options = context.record, context.job.deck.vmc
    if options is None or "vmc" in record.energy or not (determinant := context.orbitals(options.orbitals)):
        return
    assert record.system is not None
    with context.timing("VMC"):
        slater, chain = Slater(record.system, determinant), record.chains.get("vmc")
        energy, error = variational_energy(slater, record.coefficients, options, chain, context.keeping_chain("vmc"))
    record.energy |= {"vmc": energy, "vmc_error": error}
    del record.chains["vmc"]
