"""Tensor equations written as text, and their derivatives.

A line is `name[axes] = term + term ...`, and a term is an optional number with one or two tensors. The letters i to n
are occupied and a to f virtual. `fov` or `ovvv` is a block of the Hamiltonian, and `Lovvv` twice that block less its
exchange. `unit` is the unit matrix, for traces. Every term is linear in each of its tensors, so running the lines
backwards with transposed products gives exact derivatives.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout
from tccli.electrons.correlation.tensors.products import TARGET, Contraction, ParticleLadder, Product, Reordering
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.hamiltonian.two_body.pair_matrices import Elements
from tccli.machine.scratch import Kept, Shelf

_TENSOR = re.compile(r"(\w+)\[(\w+)\]")
_TERM = re.compile(r"([=+-])\s*(-?[\d.]+)?((?:\s*\w+\[\w+\])+)")
_FOCK = re.compile("f[ov]{2}")
_UNIT = "unit"
_HAMILTONIAN = re.compile(f"{_FOCK.pattern}|L?[ov]{{4}}|{_UNIT}")  # and all else that is given once


class Written(NamedTuple):
    """One term of a line. Each tensor is a name with its letters."""

    target: tuple[str, str]
    factor: float
    operands: list[tuple[str, str]]


def parse(text: str) -> list[Written]:
    terms = []
    for name, letters, right_side in re.findall(r"^(\w+)\[(\w+)\] *(=.*(?:\n +.*)*)", text, re.MULTILINE):
        if _TERM.sub("", right_side).strip():
            raise ValueError(f"cannot read the equation for {name}")
        for sign, size, tensors in _TERM.findall(right_side):
            factor = float(size or 1) * (-1 if sign == "-" else 1)
            terms.append(Written((name, letters), factor, _TENSOR.findall(tensors)))
    return terms


def differential(terms: list[Written], varied: Collection[str]) -> list[Written]:
    """By the product rule. The change of a tensor has a `d` before its name."""
    varied, changes = set(varied), []
    for (target, letters), factor, operands in terms:
        for at, (name, own) in enumerate(operands):
            if name in varied:
                varied.add(target)
                changed = [*operands[:at], ("d" + name, own), *operands[at + 1 :]]
                changes.append(Written(("d" + target, letters), factor, changed))
    return changes


@dataclass(frozen=True)
class _Term:
    target: str
    factor: float
    operands: list[str]
    action: Product | Array | None  # a product; a block of the Hamiltonian, laid out as the target; or a copy


class Equations:
    def __init__(
        self, terms: list[Written], spaces: Spaces, tick: Callable[[], None], parities: Mapping[str, int] | None = None
    ) -> None:
        """Gathers the Hamiltonian's matrices for every term. `tick` is called between terms, and may raise.

        `parities` has those of the given tensors that are not even.
        """
        self._spaces, self._tick, self._terms, self._shelf = spaces, tick, [], Shelf(spaces.memory)
        self.layout, self._parities = cache(partial(Layout, spaces)), Counter(parities or {})
        for target, factor, operands in terms:
            self._parities[target[0]] = reduce(xor, (self._parities[name] for name, _ in operands))
            action = self._action([*operands, target])
            self._terms.append(_Term(target[0], factor, [name for name, _ in operands], action))
            tick()

    def _action(self, tensors: list[tuple[str, str]]) -> Product | Array | None:
        letters = [word for _, word in tensors]
        axes = [_axes(word) for word in letters]
        if "vvvv" in axes:
            if letters != ["ijef", "abef", "ijab"]:
                raise ValueError("the only term with four virtual orbitals is [ijef] vvvv[abef]")
            self._spaces.forget_blocks()  # it comes last, and building it takes much memory
            return ParticleLadder(self._layout(*tensors[0]), self._shelf)
        if len(tensors) == 3:
            made = partial(self._matrix, tensors)
            return Contraction(self._spaces, letters, axes, [self._tensor(*each) for each in tensors], made)
        if _HAMILTONIAN.fullmatch(tensors[0][0]):
            return self.integrals(letters[0], letters[1], exchanged=tensors[0][0][0] == "L")
        return None if letters[0] == letters[1] else Reordering(letters, [self._layout(*each) for each in tensors])

    def _matrix(self, tensors: list[tuple[str, str]], sector: int, make: Callable[[], Array]) -> Kept:
        spaces, names = self._spaces, [name for name, _ in tensors]
        if any(_FOCK.fullmatch(name) for name in names):  # a field changes it, and it is quickly made
            return self._shelf.put(make())
        piece = f"{tensors} {[self._parities[name] for name in names]} {spaces.ranges} {spaces.has_spin} {sector}"
        return self._shelf.put(*spaces.hamiltonian.two_body.pieces.get(piece, lambda: [make()]))

    def _layout(self, name: str, letters: str) -> Layout:
        return self.layout(_axes(letters), self._parities[name])

    def _tensor(self, name: str, letters: str) -> Layout | Elements:
        if name == _UNIT:
            return lambda p, q: (p == q).astype(self._spaces.precision)
        if _HAMILTONIAN.fullmatch(name):
            return self._spaces.integrals(_axes(letters), name[0] == "L")
        return self._layout(name, letters)

    def integrals(self, letters: str, stored: str, exchanged: bool = False) -> Array:
        """The Hamiltonian's elements [letters], as a tensor whose axes are `stored`."""
        order, elements = [*map(stored.index, letters)], self._spaces.integrals(_axes(letters), exchanged)
        return self.layout(_axes(stored), 0).gather(lambda *axes: elements(*(axes[at] for at in order)))

    def evaluate(self, given: dict[str, Array], skipped: Collection[str] = ()) -> dict[str, Array]:
        """The given tensors, and those that the equations define."""
        values = dict(given)
        for term in (term for term in self._terms if term.target not in skipped):
            if term.action is None or isinstance(term.action, np.ndarray):
                value = values[term.operands[0]] if term.action is None else term.action
            else:
                value = term.action(TARGET, [values.get(name) for name in term.operands])
            _add(values, term.target, term.factor, value)
            self._tick()
        return values

    def derivatives(
        self, values: dict[str, Array], weights: dict[str, Array], constant: Collection[str] = ()
    ) -> dict[str, Array]:
        """The derivatives of Σ weights[name] · values[name] by the given tensors that are not `constant`."""
        adjoints: dict[str, Array] = {name: weight.astype(self._spaces.precision) for name, weight in weights.items()}
        remaining = Counter(term.target for term in self._terms)
        for term in reversed(self._terms):
            remaining[term.target] -= 1
            by_target = adjoints[term.target] if remaining[term.target] else adjoints.pop(term.target)
            for at, name in enumerate(term.operands):
                if term.action is None:
                    _add(adjoints, name, term.factor, by_target)
                elif not (isinstance(term.action, np.ndarray) or _HAMILTONIAN.fullmatch(name) or name in constant):
                    _add(adjoints, name, term.factor, term.action(at, [*map(values.get, term.operands), by_target]))
            self._tick()
        return adjoints


def _axes(letters: str) -> str:
    return "".join("v" if letter <= "f" else "o" for letter in letters)


def _add(values: dict[str, Array], name: str, factor: float, value: Array) -> None:
    if name not in values:
        values[name] = factor * value
    else:
        values[name] += value if factor == 1 else factor * value
