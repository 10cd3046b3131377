"""What a density functional has found for one species. A file holds it as JSON, with the names of these fields."""

from msgspec import Struct

from tccli.files.store.equilibrium import Conformer, End, Motions, Visit

Rows = list[list[float]]


class Evaluation(Struct, omit_defaults=True):
    """At one geometry, in atomic units and in the frame of the input."""

    positions: Rows
    multiplicity: int
    energy: float
    gradient: Rows | None = None
    hessian: Rows | None = None
    is_searched: bool = False  # for a lower state


class Relaxed(Struct, frozen=True, kw_only=True):
    status: str  # as a record's
    evaluations: list[Evaluation] = []  # all of them while it is unfinished
    visits: list[Visit] = []  # on the way to the structure
    positions: Rows | None = None  # in bohr
    hessian: Rows | None = None
    conformers: list[Conformer] = []
    motions: Motions | None = None
    ends: list[End] = []
    smiles: str | None = None  # of the isomer that was found
    straight: "Relaxed | None" = None  # the linear structure, if this one is nearly so
    from_library: bool = False
    notes: list[str] = []
    warnings: list[str] = []
