"""A view as the later stages read it: with its flat field divided out, and its artefacts missing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..acquisition.camera.photons import Photons
from ..blocks.field import BinField
from ..blocks.grid import Grid
from ..blocks.regions import Region, whole
from ..filters import along
from ..registration.comparison import Prepared
from ..registration.warp import RegisteredView

_DIMMEST = 0.15  # a plane with less of its usual light would only add noise, and counts as missing


@dataclass(frozen=True)
class AdjustedView(RegisteredView):
    gains: tuple[np.ndarray, ...] = field(default=(), kw_only=True)
    """Its light's brightness is a product of one factor for each axis."""
    artefacts: BinField | None = field(default=None, kw_only=True)
    """Above one half where it must not be believed."""

    def read(self, region: Region) -> Photons:
        photons = super().read(region)
        values = photons.values
        missing = np.zeros(values.shape, bool) if self.artefacts is None else self.artefacts.on(region) > 0.5
        for axis, (factors, part) in enumerate(zip(self.gains, region, strict=False)):
            if np.any(factors != 1):
                at = np.clip(np.arange(part.start, part.stop), 0, len(factors) - 1)
                values = values / factors[at].reshape((-1,) + (1,) * (values.ndim - 1 - axis))
                missing[along(axis, factors[at] < _DIMMEST)] = True
        if not missing.any():
            return Photons(values, photons.valid)
        return Photons(values * ~missing, ~missing if photons.valid is None else photons.valid & ~missing)

    def artefacts_as_stored(self, lazy: bool) -> Any:
        """A boolean image on the view's own grid, or None."""
        if self.artefacts is None:
            return None
        grid = Grid.of(self.warp.shape, self.artefacts.grid.widths, whole_voxels=True)
        values = grid.mapped(np.pad(self.artefacts.values, (0, 1), "edge"), np.linalg.inv(self.warp.matrix), order=1)
        return BinField.of(grid, values).as_image(whole(grid.shape), lazy) > 0.5


def adjusted(prepared: Prepared, name: str, each_view: Sequence[Any]) -> Prepared:
    """With the field ``name`` of :class:`AdjustedView` set."""
    views = tuple(
        AdjustedView(**{each.name: getattr(view, each.name) for each in fields(view)} | {name: value})
        for view, value in zip(prepared.views, each_view, strict=True)
    )
    return replace(prepared, registered=replace(prepared.registered, views=views))
