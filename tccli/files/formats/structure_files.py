"""A geometry as an XYZ file, and normal modes as sections of a Molden file. Positions are in ångström."""

from collections.abc import Sequence

from pyscf.data.nist import BOHR

from tccli.system.geometry import Centre
from tccli.system.isotopes import mass

Vectors = Sequence[Sequence[float]]  # [A][x]


def xyz_text(centres: Sequence[Centre], positions: Vectors, comment: str) -> str:
    """Isotopes go into a column of masses, as in extended XYZ. Many programs would not read `D` or `13C`."""
    rows = [f"{centre.element:<2}{_numbers(at)}" for centre, at in zip(centres, positions, strict=True)]
    if any(centre.mass for centre in centres):
        comment += " Properties=species:S:1:pos:R:3:masses:R:1"
        rows = [row + _numbers([mass(centre)]) for row, centre in zip(rows, centres, strict=True)]
    return "\n".join([str(len(rows)), comment, *rows, ""])


def molden_modes(
    centres: Sequence[Centre], positions: Vectors, frequencies: Sequence[float], modes: Sequence[Vectors]
) -> str:
    lines = ["[FREQ]", *(f"{value:12.4f}" for value in frequencies), "[FR-COORD]"]
    for centre, at in zip(centres, positions, strict=True):
        lines.append(f"{centre.element:<2}{_numbers([x / BOHR for x in at])}")
    lines.append("[FR-NORM-COORD]")
    for number, mode in enumerate(modes, 1):
        lines += [f"vibration {number}", *map(_numbers, mode)]
    return "\n".join([*lines, ""])


def _numbers(values: Sequence[float]) -> str:
    return "".join(f" {value:z15.10f}" for value in values)
