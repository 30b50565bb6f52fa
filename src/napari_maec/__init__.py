"""Multiview attenuation estimation and correction, after Debarnot, Kahn and Weiss (2017).

Names load on first use, so that importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import io, lidar, special
    from .acquisition.camera.photons import Camera
    from .acquisition.view import Optics, View
    from .arrays import FloatImage, ImageLike
    from .attenuation.direct import direct_inversion
    from .errors import Cancelled, InputError
    from .findings import Finding
    from .measuring.objects import ObjectTable, measure
    from .operators.paths import Cone, LightPath, Ray
    from .pipeline.api import align, correct_density, estimate, estimate_spim, fit_attenuation
    from .pipeline.resampled_views import Alignment
    from .pipeline.result import Outcome, Part, Result, SpimResult
    from .progress import Progress
    from .settings import Settings
    from .settings.keywords import SettingKeywords
    from .simulation.anatomy import Specimen
    from .simulation.specimens import Simulation, SpimSimulation, simulate, simulate_spim
    from .simulation.turned import TurnedSimulation, simulate_turned

__version__ = "0.1.0"
__all__ = [
    "Alignment",
    "Camera",
    "Cancelled",
    "Cone",
    "Finding",
    "FloatImage",
    "ImageLike",
    "InputError",
    "LightPath",
    "ObjectTable",
    "Optics",
    "Outcome",
    "Part",
    "Progress",
    "Ray",
    "Result",
    "SettingKeywords",
    "Settings",
    "Simulation",
    "Specimen",
    "SpimResult",
    "SpimSimulation",
    "TurnedSimulation",
    "View",
    "align",
    "correct_density",
    "direct_inversion",
    "estimate",
    "estimate_spim",
    "fit_attenuation",
    "io",
    "lidar",
    "measure",
    "simulate",
    "simulate_spim",
    "simulate_turned",
    "special",
]

_HOMES = {
    "acquisition.camera.photons": ("Camera",),
    "acquisition.view": ("Optics", "View"),
    "arrays": ("FloatImage", "ImageLike"),
    "findings": ("Finding",),
    "settings.keywords": ("SettingKeywords",),
    "errors": ("Cancelled", "InputError"),
    "attenuation.direct": ("direct_inversion",),
    "operators.paths": ("Cone", "LightPath", "Ray"),
    "simulation.specimens": ("Simulation", "SpimSimulation", "simulate", "simulate_spim"),
    "pipeline.resampled_views": ("Alignment",),
    "pipeline.api": ("align", "correct_density", "estimate", "estimate_spim", "fit_attenuation"),
    "pipeline.result": ("Outcome", "Part", "Result", "SpimResult"),
    "measuring.objects": ("ObjectTable", "measure"),
    "simulation.anatomy": ("Specimen",),
    "simulation.turned": ("TurnedSimulation", "simulate_turned"),
    "progress": ("Progress",),
    "settings": ("Settings",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), None)
    return getattr(import_module(f".{home}", __name__), name) if home else import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
