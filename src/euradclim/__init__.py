"""Gauge-adjusted radar precipitation for Europe, after Overeem et al. (2023).

The names in `__all__` are the public Python interface; see docs/api.md. Everything else may
change. They load on first use, so that workflow jobs start quickly.
"""

from importlib import import_module
from typing import Any

from euradclim.core.errors import InputError
from euradclim.core.places import SNAKEFILE
from euradclim.core.version import __version__

_HOMES = {
    "open_run": "dataset",
    "accumulate": "accumulation",
    "extract_points": "extract",
    "extract_catchments": "extract",
    "plot_map": "export",
    "to_geotiff": "export",
    "compare": "comparison",
    "animate": "export",
    "annual_maxima": "maxima",
    "return_depths": "depths",
    "plot_depths": "export",
    "rarity": "rarity",
    "view": "view",
    "to_swmm": "swmm",
}

__all__ = ["SNAKEFILE", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'euradclim' has no attribute {name!r}")
    return getattr(import_module(f"euradclim.api.{_HOMES[name]}"), name)
