"""Gauge-adjusted radar precipitation for Europe, after Overeem et al. (2023).

The names in `__all__` are the public Python interface. Everything else may change. The functions
load on first use, so that workflow jobs, which also import this package, start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from euradclim.core.errors import InputError
from euradclim.core.install_paths import SNAKEFILE
from euradclim.core.version import __version__

if TYPE_CHECKING:  # For editors, type checkers and the manual, which do not run this module.
    from euradclim.api.extremes.depths import return_depths
    from euradclim.api.extremes.maxima import annual_maxima
    from euradclim.api.extremes.rarity import rarity
    from euradclim.api.fields.accumulation import accumulate
    from euradclim.api.fields.comparison import compare
    from euradclim.api.fields.dataset import open_run
    from euradclim.api.fields.export import animate, plot_depths, plot_map, to_geotiff
    from euradclim.api.series.extract import extract_catchments, extract_points
    from euradclim.api.series.swmm import to_swmm
    from euradclim.api.viewer.view import view

__all__ = [
    "SNAKEFILE",
    "InputError",
    "__version__",
    "open_run",
    "accumulate",
    "extract_points",
    "extract_catchments",
    "plot_map",
    "to_geotiff",
    "compare",
    "animate",
    "annual_maxima",
    "return_depths",
    "plot_depths",
    "rarity",
    "view",
    "to_swmm",
]

# The module of each public function, within `euradclim.api`.
_MODULES = {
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


def __getattr__(name: str) -> Any:
    """Import a public function when it is first used."""
    if name not in _MODULES:
        raise AttributeError(f"module 'euradclim' has no attribute {name!r}")
    return getattr(import_module(f"euradclim.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    """List the public functions too, without importing them, so that they can be tab-completed."""
    return sorted({*globals(), *__all__})
