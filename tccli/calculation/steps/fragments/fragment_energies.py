"""What the fragments add up to, and how they are saved and reported."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from tccli.base.text import Table
from tccli.calculation.steps.correlation.ccsd import Ccsd
from tccli.calculation.steps.correlation.triples import Triples
from tccli.calculation.steps.result import Citation, Curve, StepResult
from tccli.electrons.correlation.local.shares import Losses, Shares
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import Tree, at
from tccli.system.reordering import Reordering

# Shares of a fragment's `Losses`, fitted to canonical energies of nine molecules that are in no benchmark of `local`.
_MP2_EXCESS = 0.4  # of that with the holes, by which MP2 exceeds CCSD for them
_LOST_TRIPLES = 0.33  # of both
_UNCERTAIN = 0.2  # of what the fragments lose at second order. Benzene's error is three quarters of that
_MOST_DROPPED, _HARMLESS = 0.05, 1e-4  # the share of CCSD's correlation that MP2 can stand in for, and Eh


class Fragment(NamedTuple):
    nuclei: tuple[str, ...]  # its own, and those of the fragments that are equal to it
    holes: int
    particles: int
    losses: Losses
    shares: Shares | None = None  # until it is solved

    @property
    def has_failed(self) -> bool:
        return self.shares is not None and math.isnan(self.shares.ccsd)

    @property
    def dropped_triples(self) -> float:
        """At most its own, so that a pair of electrons gets none."""
        assert self.shares is not None
        return max(_LOST_TRIPLES * sum(self.losses), -abs(self.shares.triples))


class Whole(NamedTuple):
    """Of the molecule's active space."""

    hartree_fock: float
    determinant: float  # its energy under H̄
    mp2: float  # the correlation energy
    right_doubles: float


@dataclass(frozen=True, eq=False)
class Fragments(StepResult):
    fragments: tuple[Fragment, ...]
    whole: Whole
    with_triples: bool

    quantities = (*Ccsd.quantities, *Triples.quantities)

    def with_shares(self, place: int, shares: Shares | None) -> Self:
        fragments = list(self.fragments)
        fragments[place] = fragments[place]._replace(shares=shares)
        return replace(self, fragments=tuple(fragments))

    @property
    def ended(self) -> bool:
        return all(each.shares for each in self.fragments)

    @property
    def failure(self) -> str | None:
        if not (self.ended and (failed := [each for each in self.fragments if each.has_failed])):
            return None
        names = ", ".join(f"{each.nuclei[0]} (residual {each.shares.residual:.1e})" for each in failed if each.shares)
        return (
            f"Coupled cluster did not converge in the fragments of {names}; the energies before it stand. Raise"
            " correlation.max_iterations and use --restart, which solves only those again. If that does not help, one"
            " determinant is probably a poor start for this state."
        )

    def reopened(self) -> Self:
        return replace(self, fragments=tuple(f._replace(shares=None) if f.has_failed else f for f in self.fragments))

    def reordered(self, reordering: Reordering) -> Self:
        symbols = reordering.system.symbols
        names = {f"{symbol}{at + 1}": f"{symbol}{reordering.place(at) + 1}" for at, symbol in enumerate(symbols)}
        return replace(
            self, fragments=tuple(f._replace(nuclei=tuple(map(names.__getitem__, f.nuclei))) for f in self.fragments)
        )

    # The energies

    def _sum(self, name: str) -> float:
        return sum(len(each.nuclei) * getattr(each.shares, name) for each in self.fragments)

    @property
    def _dropped_mp2(self) -> float:
        """What the orbitals that the fragments drop would add. It mends their coarser integrals too."""
        return self.whole.mp2 - self._sum("mp2")

    @property
    def dropped_ccsd(self) -> float:
        with_holes = sum(len(each.nuclei) * each.losses.with_holes for each in self.fragments)
        return self._dropped_mp2 - _MP2_EXCESS * with_holes

    @property
    def dropped_triples(self) -> float:
        return sum(len(each.nuclei) * each.dropped_triples for each in self.fragments)

    @property
    def truncation_error(self) -> float:
        """The terms of MP2 have both signs and may cancel, but those of the right doubles cannot."""
        return _UNCERTAIN * max(abs(self._dropped_mp2), abs(self.whole.right_doubles - self._sum("right_doubles")))

    @property
    def ccsd(self) -> float:
        return self.whole.determinant + self._sum("ccsd") + self.dropped_ccsd

    @property
    def triples(self) -> float:
        return self._sum("triples") + self.dropped_triples

    @property
    def values(self) -> tuple[float | None, float | None]:
        if not self.usable:
            return None, None
        return self.ccsd, self.ccsd + self.triples if self.with_triples else None

    @property
    def _diagnostics(self) -> list[Ccsd | Triples]:
        """As the canonical steps would give them."""
        if not self.usable:
            return []
        largest = Ccsd(diagnostic=max(each.shares.largest_double for each in self.fragments if each.shares))
        share = abs(self.triples / (self.ccsd + self.triples - self.whole.hartree_fock)) if self.triples else 0.0
        return [largest, Triples(diagnostic=share)] if self.with_triples else [largest]

    # Its storage

    def tree(self) -> Tree:
        def of_one(own: Fragment) -> Tree:
            sizes = {"nuclei": list(own.nuclei), "holes": own.holes, "particles": own.particles}
            return sizes | {"losses": own.losses._asdict(), "shares": own.shares and own.shares._asdict()}

        return {
            "local/fragments": {f"{at:04}": of_one(own) for at, own in enumerate(self.fragments)},
            "local/whole": self.whole._asdict() | {"with_triples": self.with_triples},
        }

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        def one(own: Tree) -> Fragment:
            shares = Shares(**own["shares"]) if "shares" in own else None
            sizes = int(own["holes"]), int(own["particles"])
            return Fragment(tuple(own["nuclei"]), *sizes, Losses(**own["losses"]), shares)

        if (whole := at(tree, "local/whole")) is None:
            return None
        fragments = tuple(one(own) for _, own in sorted(at(tree, "local/fragments").items()))
        return cls(fragments, Whole(*(whole[name] for name in Whole._fields)), bool(whole["with_triples"]))

    # Its report

    @property
    def _energy_names(self) -> dict[str, str]:
        return {"mp2": "MP2", "ccsd": "CCSD"} | ({"triples": "triples"} if self.with_triples else {})

    def _numbers(self, own: Fragment) -> dict[str, float]:
        values = {name: getattr(own.shares, name) for name in (*self._energy_names, "seconds")} if own.shares else {}
        return {name: value for name, value in values.items() if np.isfinite(value)}

    @property
    def entries(self) -> dict[str, Any]:
        fragments = [
            {"nuclei": list(own.nuclei), "holes": own.holes, "particles": own.particles} | self._numbers(own)
            for own in self.fragments
        ]
        names = ("dropped_ccsd", "dropped_triples", "truncation_error") if self.usable else ()
        return {"local": {"fragments": fragments} | {name: getattr(self, name) for name in names}}

    def details(self, start: Correlator | None) -> tuple[Table | str, ...]:
        def row(own: Fragment) -> list[str]:
            numbers, lack = self._numbers(own), "NOT CONVERGED" if own.has_failed else ""
            energies = [f"{numbers[name]:z.6f}" if name in numbers else lack for name in self._energy_names]
            seconds = f"{numbers['seconds']:.0f}" if numbers else ""
            return [" ".join(own.nuclei), str(own.holes), str(own.particles), *energies, seconds]

        header = ["fragments", "holes", "particles", *self._energy_names.values(), "s"]
        return (Table("Fragments, with the share of each in Eh", header, list(map(row, self.fragments))),)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.usable:
            return ()
        dropped = f"For the orbitals that the fragments drop, CCSD includes {self.dropped_ccsd:+z.6f} Eh"
        dropped += f", and the triples {self.dropped_triples:+z.6f}." if self.with_triples else "."
        error = f"The truncation error that is left is estimated at {self.truncation_error:.1e} Eh."
        return dropped, error, *(note for each in self._diagnostics for note in each.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        warnings = tuple(warning for each in self._diagnostics for warning in each.warnings)
        if not self.usable or abs(self._dropped_mp2) < max(_MOST_DROPPED * abs(self._sum("ccsd")), _HARMLESS):
            return warnings
        return (
            *warnings,
            f"MP2 gives {self._dropped_mp2:+.4f} Eh for what the fragments drop, which is too much to trust beside"
            f" their own {self._sum('ccsd'):+.4f}. Either the thresholds of `local` are too loose, or MP2 fails for"
            " this state, which then needs `recipe: valence`.",
        )

    @property
    def convergence(self) -> Curve | None:
        residuals = [own.shares.residual for own in self.fragments if own.shares]
        return Curve("Fragment", "Norm of the last residual (Eh)", residuals) if residuals else None

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        own = ("local natural orbitals", "Rolik and Kállay, J. Chem. Phys. 135, 104111 (2011)")
        return (own, *Triples().citations(start)) if self.with_triples else (own,)
