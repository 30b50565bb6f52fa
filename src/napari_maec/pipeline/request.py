"""What a public function was given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..model.paths import LightPath
from ..progress import Monitor
from ..settings import Settings
from .acquisition import Acquisition, view_groups
from .executor import Executor
from .geometry import Arm, single_arm, spim_arms
from .inputs import check_shapes, normalised


@dataclass(frozen=True)
class Request:
    """Four light-sheet views come sheet by sheet, camera by camera. At most one image is known."""

    views: Sequence[Any]
    settings: Settings
    paths: Sequence[LightPath] | None = None
    spim: bool = False
    attenuation: Any = None
    density: Any = None

    @property
    def known(self) -> str | None:
        return "attenuation" if self.attenuation is not None else "density" if self.density is not None else None

    def executor(self) -> Executor:
        check_shapes(self.views, self.settings)
        known = [getattr(self, self.known)] if self.known else []
        if known and tuple(known[0].shape) != tuple(self.views[0].shape):
            raise InputError(
                f"The {self.known} has shape {tuple(known[0].shape)}, and view 1 {tuple(self.views[0].shape)}. "
                "Give both on one grid."
            )
        return Executor([*self.views, *known], self.settings.memory)

    def acquire(self, executor: Executor, monitor: Monitor) -> Acquisition:
        groups = view_groups(len(self.views), self.spim)
        return Acquisition(self.views, groups, normalised(self.settings, len(executor.shape)), executor, monitor)

    def arms(self, settings: Settings) -> Sequence[Arm]:
        """The geometry under ``settings``. Axis 0 stands in for one that is still to be found."""
        ndim = len(self.views[0].shape)
        if self.spim:
            return spim_arms(settings, ndim)
        if settings.axis == "auto":
            if len(self.views) != 2 or settings.angles or self.paths:
                raise InputError('axis="auto" needs two opposite views. Give the number of the light axis.')
            settings = settings.replace(axis=0)
        return [single_arm(settings, self.paths, len(self.views), ndim)]
