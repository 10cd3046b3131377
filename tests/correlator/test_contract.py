"""A correlator that the package has never seen, through every part that takes one."""

from dataclasses import replace

import numpy as np
import pytest

from tccli.calculation.pipeline.calculation import calculate
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.record_file import from_image, to_image
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.source import DeckSource
from tccli.electrons.correlator.contract import Correlator, Form, Product, with_derivatives
from tccli.electrons.correlator.forms import FORMS
from tccli.machine.executor.stop import Stop


class Toy(Form):
    """u = −½ e^(−r12) + [c_hole + c_core (f(r1) + f(r2))] e^(−r12²), with f = e^(−r²) about the origin."""

    name, pinned = "toy", ("cusp",)

    def factors(self, points, derivatives):
        square, rates = np.sum(points**2, axis=0), np.reshape([0.0, 1.0], (2, *[1] * (points.ndim - 1)))
        f = np.exp(-rates * square)
        return (
            with_derivatives(f, -2 * rates * f * points[:, None], rates * (4 * square - 6) * f)
            if derivatives
            else f[None]
        )

    def pair_functions(self, r, order):
        slater, gauss = np.exp(-r), np.exp(-r * r)
        return np.array([[slater, gauss], [-slater, -2 * r * gauss], [slater, (4 * r * r - 2) * gauss]][: order + 1])

    def products(self):
        return [Product(0, 0, 0, 0, -0.5), Product(1, 0, 0, 1), Product(2, 1, 0, 1), Product(2, 0, 1, 1)]


def with_toy(task="run", **keys):
    job, memory = prepare(DeckSource().changed({"atom": "Li", "basis": "cc-pVDZ", "parameters": "SM7"} | keys), task)
    job = replace(job, correlator=Correlator(Toy(job.system, ("cusp", "hole", "core")), (1.0, 0.1, 0.02)))
    record = calculate(job, memory, new_record(job), Workspace(), Monitor(), Checkpoints(None, Stop()))
    assert record.status == "converged"
    return record


def test_both_quadratures_agree():
    radial, becke = (with_toy(grid=method, correlation="ccsd").numbers for method in ("radial", "becke"))
    assert radial["tc"] < radial["hf"] - 0.01
    assert becke == pytest.approx(radial, abs=2e-5)


@pytest.mark.slow
def test_variance_fit_and_vmc(monkeypatch):
    record = with_toy("som", optimiser={"objective": "variance", "samples": 40_000}, vmc={"samples": 100_000})
    numbers = record.numbers
    assert record.correlator.values[0] == 1
    assert abs(numbers["sampled_energy"] - numbers["tc_at_hf"]) < 3 * numbers["sampled_error"] < 0.02
    assert -7.47806 < numbers["vmc"] < numbers["hf"] - 3 * numbers["vmc_error"]
    monkeypatch.setitem(FORMS, "toy", Toy)
    assert from_image(to_image(record)).correlator == record.correlator
