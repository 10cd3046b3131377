"""What makes two systems the same. Restarts, the keys of a scan, shared work and chains of points all ask here.

Every field of `System` and of `Centre` counts, unless it is excused below. So a new one cannot be forgotten.
"""

import hashlib
import json
from dataclasses import astuple, fields
from typing import Any

from tccli.system.elements import species_name
from tccli.system.geometry import Centre
from tccli.system.system import System

_GEOMETRY = "the geometry"
_DECIMALS = 9  # of a coordinate in bohr

# Files hold the entries for these under the names and in the spellings of `system_identity`.
_SPELT_OUT = {"geometry", "charge", "multiplicity", "basis", "element", "ghost"}
# A calculation finds which planes its state gives up, mirror images have one energy, and so do isotopes.
_EXCUSED = {"given_up", "left_handed", "mass"}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=astuple).encode()).hexdigest()[:16]


def system_identity(system: System) -> dict[str, str]:
    """By the name under which a change is refused. A field at its default has no entry."""
    entries = {
        "the species": species_name(" ".join(system.symbols), system.charge),
        _GEOMETRY: "" if system.is_atom else _geometry_digest(system),
        "the ghost atoms": " ".join(system.geometry.ghosts.symbols),
        "multiplicity": str(system.multiplicity),
        "the basis": digest(system.basis),
    }
    for described, owners in ((fields(system), [system]), (fields(Centre), list(system.centres))):
        for each in described:
            if each.name not in _SPELT_OUT | _EXCUSED:
                values = [getattr(owner, each.name) for owner in owners]
                if any(value != each.default for value in values):
                    entries[f"the {each.name.replace('_', ' ')}"] = digest(values)
    return {name: value for name, value in entries.items() if value}


def identity_at_any_geometry(system: System) -> dict[str, str]:
    """What stays the same while the nuclei move."""
    return {name: value for name, value in system_identity(system).items() if name != _GEOMETRY}


def _geometry_digest(system: System) -> str:
    hand = -1 if system.left_handed else 1
    rows = [(hand * x, y, z) for x, y, z in system.coordinates.tolist()]
    return digest([[round(x, _DECIMALS) + 0.0 for x in row] for row in rows])  # adding zero turns −0 into 0
