"""The step that `correlation` adds."""

from collections.abc import Callable
from functools import partial

from tccli.arrays import Array
from tccli.correlation.blocks import Blocks
from tccli.correlation.ccsd import Callback, CoupledCluster, Solution
from tccli.correlation.perturbation import second_order, triples
from tccli.pipeline.context import Context
from tccli.pipeline.verdict import FINAL_ENERGY


def correlate(context: Context) -> None:
    record, options = context.record, context.job.deck.correlation
    determinant = context.orbitals(options.orbitals)
    if determinant is None or FINAL_ENERGY[options.method] in record.energy:
        return
    with context.timing("orbital integrals"):
        blocks = Blocks(context.integrals(determinant), options.frozen_core)
        context.workspace.release_tables()
    with context.timing("MP2"):
        record.energy["mp2"] = blocks.reference_energy + second_order(blocks, canonical=options.orbitals == "tc")
    if options.method == "mp2":
        return

    with context.timing("CCSD"):
        solver = CoupledCluster(blocks, options.tolerance)
        right = _iterate(context, "ccsd", solver.right, blocks.reference_energy)
    if not right.converged:
        return
    record.energy["ccsd"] = blocks.reference_energy + right.energy
    if options.method == "ccsd(t)":
        with context.timing("Lambda"):
            left = _iterate(context, "lambda", partial(solver.left, right), blocks.reference_energy)
        if not left.converged:
            return
        with context.timing("triples"):
            progress = partial(context.progress, "Triples")
            correction = triples(blocks, solver.tensors, right.amplitudes, left.amplitudes, progress)
        record.energy["ccsd_t"] = record.energy["ccsd"] + correction
    record.amplitudes = {}


def _iterate(
    context: Context, name: str, solve: Callable[[Array | None, int, Callback], Solution], base: float
) -> Solution:
    record, options = context.record, context.job.deck.correlation
    history = record.cc_history.get(name, [])
    start = record.amplitudes.get(name)
    if history and history[-1][1] < options.tolerance and start is not None:
        return solve(start, options.max_iterations, lambda *_: None)  # one pass, to unpack what was saved

    def stepped(energy: float, error: float, amplitudes: Array) -> None:
        history.append((base + energy, error))
        record.cc_history[name], record.amplitudes[name] = history, amplitudes
        cells = {"iteration": len(history), "energy": base + energy, "residual": error}
        context.monitor.row("CCSD" if name == "ccsd" else "Lambda", cells)
        context.checkpoints.step_done()

    return solve(start, options.max_iterations - len(history), stepped)
