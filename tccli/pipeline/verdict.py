"""Whether a calculation converged, and what its reader must be warned of."""

import math

from tccli.deck.job import Job
from tccli.store.record import Record

FINAL_ENERGY = {"none": "tc", "mp2": "mp2", "ccsd": "ccsd", "ccsd(t)": "ccsd_t"}
_FAR = 1.0  # distance in coefficient space; from the default starts, the atoms and ions of the paper move less than 0.7


def failures(record: Record, job: Job) -> list[str]:
    found = []
    if record.task == "som" and not record.optimiser_converged:
        size = record.properties.get("som_optimised")
        if size is None:
            found.append("The variance did not reach a minimum; the best point is kept.")
        elif math.isnan(size):
            found.append("The SCF failed at the starting coefficients, so no root of U could be sought.")
        else:
            found.append(f"No root of U was found; the best point, with U = {size:.3g}, is kept.")
    if not record.scf_converged:
        found.append(
            f"The SCF did not converge in {len(record.scf_history)} iterations (error {record.scf_error:.1e}), so its"
            " energy is not a result. Raise scf.max_iterations and use --restart; if that fails, this correlator may"
            " be too strong to have a real solution."
        )
    method = job.deck.correlation.method
    if not math.isfinite(record.energy.get(FINAL_ENERGY[method], math.nan)) and method != "none":
        if record.cc_history:
            name = "lambda" if "lambda" in record.cc_history else "ccsd"
            rows = record.cc_history[name]
            found.append(
                f"The {'Lambda' if name == 'lambda' else 'CCSD'} amplitudes did not converge in {len(rows)} iterations"
                f" (residual {rows[-1][1]:.1e}). The SCF result stands."
            )
        else:
            found.append(f"There is no {method} energy.")
    return found


def cautions(record: Record, job: Job) -> list[str]:
    found = list(job.correlator.warnings)
    if record.hartree_fock and not record.hartree_fock.converged:
        found.append("The Hartree–Fock guess did not converge, so hf and tc_at_hf are not results.")
    if record.system and record.hartree_fock:
        dropped = record.system.functions - record.hartree_fock.determinant[0].count
        if dropped:
            found.append(f"The basis is nearly dependent: {dropped} of its combinations were dropped.")
    exact = record.system and record.system.exact_energy
    for name in dict.fromkeys(["tc", FINAL_ENERGY[job.deck.correlation.method]]):
        if exact and record.scf_converged and (gap := exact - record.energy.get(name, exact)) > 1e-8:
            found.append(
                f"The {name} energy is {1e3 * gap:.2f} mEh below the exact one: the method is not variational."
            )
    if record.task == "som" and job.deck.optimiser.objective == "som":
        found.append("U = 0 is a surface, so this root depends on its start; another start gives another energy.")
        moved = math.dist(record.start.values(), record.coefficients.values())
        if moved > _FAR:
            found.append(
                f"The coefficients ran far from their start (distance {moved:.1f}); check the energy with vmc."
            )
    return found
