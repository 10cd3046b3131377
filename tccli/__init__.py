"""Transcorrelated quantum chemistry.

The public interface is the names in `__all__`, and `tccli.ase`; see docs/python-api.md.
The other submodules are internal.
"""

from typing import TYPE_CHECKING, Any

from tccli.base.errors import InputError
from tccli.version import VERSION as __version__

if TYPE_CHECKING:
    from tccli.api import Result, geometry, reaction, run, scan, som, thermo
    from tccli.result import load

__all__ = ["InputError", "Result", "__version__", "geometry", "load", "reaction", "run", "scan", "som", "thermo"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tccli' has no attribute {name!r}")
    from tccli import api  # on first use, so that `tc --help` does not load PySCF

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
