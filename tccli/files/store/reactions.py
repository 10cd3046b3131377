"""The reactions of a deck. A file holds them as JSON under `plan/reactions`, with the names of these fields."""

from msgspec import Struct

Counts = list[tuple[float, str]]  # of species, by name


class Thermal(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What vibration and heat add to a reaction's energy, in hartree."""

    temperature: float  # K
    zero_point: float
    enthalpy: float
    gibbs: float | None = None  # where the deck's structures were sought
    pressure: float | None = None  # Pa
    atoms: Counts = []  # signed counts of those whose electronic levels are still to be added


class Reaction(Struct, frozen=True, kw_only=True, omit_defaults=True):
    equation: str
    reactants: Counts  # those that are calculated, which a bare proton or electron is not
    products: Counts
    bare: list[str] = []  # the deck's own species that have no electrons
    particles: Counts = []  # signed counts of all that is not calculated, where structures are sought
    thermal: Thermal | None = None
    counterpoise: str = "none"  # how much of the correction is made
    correction: Counts = []  # signed counts of the pieces, whose sum is the full counterpoise correction
    saddle: str | None = None  # the product, if it is a transition state
    imaginary: float | None = None  # its frequency, in cm⁻¹
    climbs: list["Reaction"] = []  # to a transition state between the two sides, from the left and from the right
    warnings: list[str]

    @property
    def signed_counts(self) -> Counts:
        """Products less reactants."""
        return [(-count, name) for count, name in self.reactants] + self.products
