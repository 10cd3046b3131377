from pathlib import Path

import numpy as np
import pytest
from support import BE, prepared, write

from tccli.electrons.sampling import cuts
from tccli.electrons.sampling.wavefunction import Slater


def helium(parameters):
    space, correlator, guess = prepared(atom="He", basis="cc-pVQZ", parameters=parameters)
    return Slater(space.system, guess), correlator


def test_logarithmic_slope_at_coalescence_is_one_half():
    function = cuts.correlated(*helium("SOM18"))
    at, beside = cuts.angular_cut(function, 0.9, np.array([0, 1e-6]))
    assert np.log(beside / at) / 0.9e-6 == pytest.approx(0.5, abs=1e-5)
    below, at, above = cuts.radial_cut(function, 0.9, 0.9 + np.array([-1e-6, 0, 1e-6]))
    assert np.log(below * above / at**2) / 2e-6 == pytest.approx(0.5, abs=1e-5)


def test_curves_are_normalised_alike():
    slater, _ = helium("none")
    orbital = slater.orbitals(0, np.array([[0], [0], [0.9]])).item()
    assert cuts.angular_cut(cuts.correlated(slater, None), 0.9, np.array([1.0])) == pytest.approx(orbital**2, rel=1e-6)
    angles = np.linspace(0, np.pi, 9)
    ours, theirs = (cuts.angular_cut(f, 0.9, angles) for f in (cuts.correlated(*helium("SOM18")), cuts.hylleraas("He")))
    assert ours == pytest.approx(theirs, rel=0.05)
    assert cuts.mean_radius(cuts.hylleraas("He")) == pytest.approx(0.9295, abs=3e-3)  # Pekeris's value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "mark"),
    [
        ("angular", "a.png", b"PNG"),
        ("radial", "a.pdf", b"PDF"),
        ("convergence", "a.svg", b"SCF iteration"),
        ("scan", "a.svg", b"Coefficient 100"),
    ],
)
def test_figures_of_a_scan(tc, kind, name, mark):
    tc("scan", write("atom: Li+\nbasis: cc-pVDZ\nscan: {over: {parameters.coefficients.100: [-1, 0]}}"))
    assert tc("plot", kind, "deck.h5", "-o", name, "--orbitals", "hf").status == 0
    assert mark in Path(name).read_bytes()


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [("angular", "a.png", "two-electron"), ("scan", "a.png", "not a scan"), ("convergence", "a.doc", ".png")],
)
def test_plots_that_do_not_suit(tc, kind, name, cause):
    tc("run", write(BE))
    ran = tc("plot", kind, "deck.h5", "-o", name)
    assert (ran.status, Path(name).exists()) == (2, False)
    assert cause in ran.err
