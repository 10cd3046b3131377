"""An energy diagram: for each reaction its reactants at zero, any saddle point, and its products."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from tccli.base.errors import InputError
from tccli.calculation.steps.order import quantities
from tccli.calculation.steps.result import Role
from tccli.cli.tables import one_line
from tccli.files.store.hdf5 import kind_of
from tccli.files.store.scan_file import reading_scan
from tccli.workflows.reactions.energies import KCAL_MOL, Reacted, level_labels, reaction_summary

_TOTAL: dict[str, Any] = {"color": "black", "linewidth": 2.5}
# Where the levels begin and end, about the middle of a reaction.
_TWO_STATES, _THREE_STATES = [(-0.4, -0.12), (0.12, 0.4)], [(-0.44, -0.26), (-0.09, 0.09), (0.26, 0.44)]


def reactions(figure: Figure, path: Path) -> None:
    if kind_of(path) != "reaction":
        raise InputError("holds no reactions", "Name a file from `tc reaction`.")
    with reading_scan(path) as scan:
        title, every = scan.plan.title, reaction_summary(Reacted.of(scan))["reactions"]
    if not (found := [reaction for reaction in every if reaction["converged"]]):
        raise InputError("no reaction has an energy yet", "Continue with --restart, or merge the shards.")
    figure.set_figwidth(min(max(7.2, 2.2 * len(found) + 2), 100))
    axes = figure.subplots()
    for place, reaction in enumerate(found):
        states = [reaction["forward"], reaction] if "forward" in reaction else [reaction]
        spans = [(place + left, place + right) for left, right in (_THREE_STATES if states[1:] else _TWO_STATES)]
        axes.plot(spans[0], [0, 0], **_TOTAL)
        height = 0.0
        for state, before, span in zip(states, spans, spans[1:], strict=False):
            total = KCAL_MOL * state["hartree"]
            axes.plot([before[1], span[0]], [height, total], color="black", linestyle=":", linewidth=1)
            _levels(axes, state, span)
            mark = "‡ " if "barrier" in state and "forward" not in state else ""
            axes.annotate(f"{mark}{total:+.2f}", (span[0] - 0.02, total), ha="right", va="center")
            height = total
    axes.set_xticks(range(len(found)), [one_line(reaction["equation"])[:30] for reaction in found], fontsize=9)
    axes.set(ylabel="Energy above the reactants (kcal/mol)", title=one_line(title) or "Reaction energies")


def _levels(axes: Any, state: dict[str, Any], span: tuple[float, float]) -> None:
    """At each level of theory, and as a Gibbs energy if there is one."""
    lines: dict[str, tuple[float, dict[str, Any]]] = {
        name: (state["levels"][key], _TOTAL if key == "total" else {"color": f"C{colour}"})
        for colour, (key, name) in enumerate(level_labels().items())
        if key in state["levels"] and key not in quantities(Role.CORRECTION)
    }
    if "gibbs" in state:
        lines["Gibbs energy"] = state["gibbs"]["hartree"], {"color": "black", "linestyle": "--"}
    named = {line.get_label() for line in axes.lines}
    for name, (energy, style) in lines.items():
        axes.plot(span, [KCAL_MOL * energy] * 2, label=None if name in named else name, **style)
