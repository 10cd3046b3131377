"""Bonds pulled apart with the defaults of `valence`: how far each curve ends from its fragments, and its steps.

A step is the change of `total` where the determinant becomes unrestricted, which is found by bisection.
"""

import argparse
from collections.abc import Callable

import numpy as np

import tccli
from tccli.calculation.pipeline.determinant import with_determinant
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.workflows.reactions.energies import KCAL_MOL

KEYS = {"recipe": "valence", "library": "none"}
HALF_ANGLE = np.radians(104.5 / 2)
FAR = 6.0  # Å


def water(first: float, second: float) -> str:
    y, z = np.sin(HALF_ANGLE), np.cos(HALF_ANGLE)
    return f"O 0 0 0; H 0 {first * y} {first * z}; H 0 {-second * y} {second * z}"


CURVES: dict[str, tuple[Callable[[float], str], float, list[str]]] = {
    "HF": (lambda r: f"F 0 0 0; H 0 0 {r}", 0.917, ["F 0 0 0", "H 0 0 0"]),
    "F2": (lambda r: f"F 0 0 0; F 0 0 {r}", 1.412, ["F 0 0 0"] * 2),
    "water, one bond": (lambda r: water(r, 0.958), 0.958, ["O 0 0 0; H 0 0 0.958", "H 0 0 0"]),
    "water, both bonds": (lambda r: water(r, r), 0.958, ["O 0 0 0", "H 0 0 0", "H 0 0 0"]),
    "N2": (lambda r: f"N 0 0 0; N 0 0 {r}", 1.098, ["N 0 0 0"] * 2),
    "OH": (lambda r: f"O 0 0 0; H 0 0 {r}", 0.970, ["O 0 0 0", "H 0 0 0"]),
}


def total(molecule: str, **keys: object) -> float:
    return KCAL_MOL * tccli.run(KEYS | keys, molecule=molecule).total


def is_restricted(molecule: str) -> bool:
    return with_determinant(
        resolve_job(DeckSource().changed(KEYS | {"molecule": molecule}), "run"), lambda: None
    ).restricted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CURVES))
    parser.add_argument("--curve", action="store_true", help="print each curve too, with its third differences")
    arguments = parser.parse_args()
    for name in arguments.names:
        molecule, bound, fragments = CURVES[name]
        limit = sum(map(total, fragments))
        line = f"{name}: {total(molecule(FAR)) - limit:+.3f} kcal/mol from its fragments"
        if is_restricted(molecule(bound)):
            short, long = bound, FAR
            while long - short > 1e-4:
                middle = (short + long) / 2
                short, long = (middle, long) if is_restricted(molecule(middle)) else (short, middle)
            same_place = (total(molecule(long), **{"scf.reference": kind}) for kind in ("uhf", "rhf"))
            line += f"; a step of {np.subtract(*same_place):+.3f} at {long:.3f} Å"
        print(line, flush=True)
        if arguments.curve:
            lengths = np.arange(bound, 3.3, 0.1)
            energies = [total(molecule(r), multiplicity=None if name == "OH" else 1) - limit for r in lengths]
            for row in zip(lengths, energies, [0, 0, 0, *np.diff(energies, 3)], strict=True):
                print("{:6.3f} {:9.3f} {:8.3f}".format(*row), flush=True)


if __name__ == "__main__":
    main()
