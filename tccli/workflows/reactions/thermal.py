"""What vibration and heat add to a reaction whose molecules are files from `tc geometry`."""

import os

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.options import GeometryOptions
from tccli.deck.geometry import is_search_file, species_named_by
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.files.store.equilibrium import Thermochemistry
from tccli.files.store.reactions import Thermal
from tccli.files.store.scan_file import finished_species
from tccli.nuclei.gas.model import gas_of
from tccli.nuclei.gas.parts import KELVIN


def saved_gas(source: DeckSource, job: Job) -> Thermochemistry | None:
    """None too if the deck gives the file's geometry another charge or multiplicity."""
    path = source.folder / os.path.expanduser(source.entries.get("molecule", ""))
    if "molecule" not in source.entries or not is_search_file(path):
        return None
    state = finished_species(path, species_named_by(source.deck())).state
    if not (state and (found := state.vibrations)):
        return None
    if (state.charge, state.multiplicity) != (job.deck.charge, job.deck.multiplicity):
        return None
    heat = found.thermochemistry
    if state.gas:
        return heat
    positions, levels = (
        np.array(state.positions) / BOHR,
        [(0.0, float(heat.electronic_degeneracy or state.multiplicity))],
    )
    conditions = GeometryOptions(temperature=heat.temperature, pressure=heat.pressure)
    return gas_of(state, positions, np.array(found.hessian), levels, found.scale, conditions).vibrations.thermochemistry


def thermal_changes(
    counts: list[tuple[float, str]], jobs: dict[str, Job], gases: dict[str, Thermochemistry]
) -> tuple[Thermal | None, list[str]]:
    """With warnings. An atom or a bare particle has the enthalpy 5kT/2."""
    if not (temperatures := {gases[name].temperature for _, name in counts if name in gases}):
        return None, []
    molecules = {name for name, job in jobs.items() if job.system and not job.system.is_atom}
    if lacking := [name for _, name in counts if name in molecules and name not in gases]:
        return None, [f"There is no enthalpy, for want of the frequencies of {', '.join(lacking)}."]
    if len(temperatures) > 1:
        return None, ["There is no enthalpy, since the species' files are for different temperatures."]
    temperature = temperatures.pop()
    bare = 2.5 * KELVIN * temperature
    zero_point = sum(count * gases[name].zero_point_energy for count, name in counts if name in gases)
    enthalpy = sum(count * (gases[name].enthalpy_correction if name in gases else bare) for count, name in counts)
    atoms = [(count, name) for count, name in counts if name in jobs and name not in gases]
    return Thermal(temperature=temperature, zero_point=zero_point, enthalpy=enthalpy, atoms=atoms), []
