"""The bases for pseudopotentials that `focal_point.py` needs and Psi4 lacks, from the Basis Set Exchange's library."""

import basis_set_exchange

ELEMENTS = "Ga-Kr,In-Xe"


def write_peer_bases(folder):
    """Returns the folder, for Psi4's PSIPATH. The core's fitting basis is made by the AutoAux rules."""
    folder.mkdir(parents=True, exist_ok=True)
    wanted = {name: (name, 0) for name in ("aug-cc-pvtz-pp", "aug-cc-pvqz-pp", "cc-pwcvtz-pp")}
    for file, (name, auxiliary) in (wanted | {"cc-pwcvtz-pp-ri": ("cc-pwcvtz-pp", 1)}).items():
        if not (path := folder / f"{file}.gbs").exists():
            path.write_text(basis_set_exchange.get_basis(name, ELEMENTS, fmt="psi4", header=False, get_aux=auxiliary))
    return str(folder)
