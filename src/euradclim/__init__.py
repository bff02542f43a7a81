"""Gauge-adjusted radar precipitation for Europe, after Overeem et al. (2023).

The names in `__all__` are the public Python interface; see docs/api.md. Everything else may
change. They load on first use, so that workflow jobs start quickly.
"""

from importlib import import_module
from typing import Any

from euradclim.core.errors import InputError
from euradclim.core.install_paths import SNAKEFILE
from euradclim.core.version import __version__

_HOMES = {
    "open_run": "fields.dataset",
    "accumulate": "fields.accumulation",
    "extract_points": "series.extract",
    "extract_catchments": "series.extract",
    "plot_map": "fields.export",
    "to_geotiff": "fields.export",
    "compare": "fields.comparison",
    "animate": "fields.export",
    "annual_maxima": "extremes.maxima",
    "return_depths": "extremes.depths",
    "plot_depths": "fields.export",
    "rarity": "extremes.rarity",
    "view": "viewer.view",
    "to_swmm": "series.swmm",
}

__all__ = ["SNAKEFILE", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'euradclim' has no attribute {name!r}")
    return getattr(import_module(f"euradclim.api.{_HOMES[name]}"), name)
