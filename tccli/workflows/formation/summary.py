"""The object that `tc thermo --json` prints."""

from pathlib import Path
from typing import Any, NamedTuple

from tccli.base.errors import STOPPED, InputError
from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import found_species
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.formation import Formations
from tccli.files.store.hdf5 import damage_reported, kind_of
from tccli.files.store.scan_file import reading_scan


class Formed(NamedTuple):
    """What the file of `tc thermo` holds."""

    title: str
    formations: Formations
    found: dict[str, tuple[Equilibrium, Record | None]]  # the atoms and references too

    def of_species(self, name: str) -> dict[str, Any]:
        state, record = self.found[name]
        summary = state.summary(record.summary() if record else None)
        if formation := self.formations.found.get(name):
            return summary | formation.summary() | {"warnings": [*summary["warnings"], *formation.warnings]}
        if state.status != "converged":
            return summary
        cause = self.formations.failures.get(name, STOPPED)
        del summary["total"]
        return summary | {"converged": False, "status": "unconverged", "warnings": [cause, *summary["warnings"]]}

    def summary(self) -> dict[str, Any]:
        own = {name: self.of_species(name) for name in self.formations.species}
        others = {name: (state, record) for name, (state, record) in self.found.items() if name not in own}
        beside = {"atoms": {name: r.summary() for name, (state, r) in others.items() if r and len(state.labels) == 1}}
        if references := {
            name: state.summary(r.summary() if r else None)
            for name, (state, r) in others.items()
            if len(state.labels) > 1
        }:
            beside["references"] = references
        if not self.formations.is_table:
            return next(iter(own.values())) | beside
        return {"converged": all(each["converged"] for each in own.values()), "species": own} | beside


@patiently
def read_formed(path: Path) -> Formed:
    if (kind := kind_of(path)) != "thermo":
        raise InputError(f"is from `tc {kind}`", "Name a file from `tc thermo`.", file=str(path))
    with reading_scan(path) as scan, damage_reported(path):
        if scan.plan.thermo is None:
            raise KeyError("plan/thermo")
        return Formed(scan.plan.title, scan.plan.thermo, found_species(scan))
