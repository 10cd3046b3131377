"""Tensor equations written as text, and their derivatives.

A line is `name[axes] = term + term ...`, and a term is an optional number with one or two tensors. Every term is
linear in each of its tensors, so running the lines backwards with transposed contractions gives exact derivatives.
"""

import re
from dataclasses import dataclass

from tccli.correlation.tensors import Tensor, contract

_Named = tuple[str, str]  # a tensor's name and the letters of its axes
_TENSOR = re.compile(r"(\w+)\[(\w+)\]")
_TERM = re.compile(r"([=+-])\s*(-?[\d.]+)?((?:\s*\w+\[\w+\])+)")


@dataclass(frozen=True)
class _Term:
    target: _Named
    factor: float
    operands: list[_Named]


class Equations:
    def __init__(self, text: str) -> None:
        self._terms = []
        for name, axes, right_side in re.findall(r"^(\w+)\[(\w+)\] *(=.*(?:\n +.*)*)", text, re.MULTILINE):
            if _TERM.sub("", right_side).strip():
                raise ValueError(f"cannot read the equation for {name}")
            for sign, size, operands in _TERM.findall(right_side):
                factor = float(size or 1) * (-1 if sign == "-" else 1)
                self._terms.append(_Term((name, axes), factor, _TENSOR.findall(operands)))

    def evaluate(self, given: dict[str, Tensor]) -> dict[str, Tensor]:
        """The given tensors, and every one that the equations define."""
        values = dict(given)
        for term in self._terms:
            _add(values, term.target, term.factor, [(values[name], axes) for name, axes in term.operands])
        return values

    def derivatives(
        self, values: dict[str, Tensor], weights: dict[str, Tensor], variables: set[str]
    ) -> dict[str, Tensor]:
        """The derivatives of Σ weights[name] · values[name] by the variables."""
        varying = set(variables)
        for term in self._terms:
            if any(name in varying for name, _ in term.operands):
                varying.add(term.target[0])
        adjoints = dict(weights)
        for term in reversed(self._terms):
            for index, operand in enumerate(term.operands):
                if operand[0] in varying:
                    others = [(values[name], axes) for name, axes in term.operands[:index] + term.operands[index + 1 :]]
                    _add(adjoints, operand, term.factor, [(adjoints[term.target[0]], term.target[1]), *others])
        return {name: adjoints[name] for name in variables}


def _add(values: dict[str, Tensor], target: _Named, factor: float, operands: list[tuple[Tensor, str]]) -> None:
    name, axes = target
    if len(operands) == 1:
        product = operands[0][0].permute(operands[0][1], axes)
    else:
        product = contract(*operands[0], *operands[1], axes)
    values[name] = values[name] + factor * product if name in values else factor * product
