"""What a public function was given, and the checks that come before any work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..acquisition.camera.calibration import same_image
from ..acquisition.description import described
from ..acquisition.geometry import SPIM_MEMBERS
from ..acquisition.view import View
from ..arrays import ImageLike, as_image
from ..errors import InputError
from ..operators.paths import LightPath
from ..settings import Settings


@dataclass(frozen=True)
class Request:
    """Four light-sheet views come sheet by sheet, camera by camera. At most one image is known."""

    views: Sequence[View]
    settings: Settings
    paths: Sequence[LightPath] | None = None
    spim: bool = False
    attenuation: ImageLike | None = None
    density: ImageLike | None = None
    mask: ImageLike | None = None
    """The specimen, on view 1's grid, if the user has drawn it."""
    earlier: Settings | None = None
    """Of a neighbour in a series, whose warps the search starts from."""

    @property
    def known(self) -> str | None:
        return "attenuation" if self.attenuation is not None else "density" if self.density is not None else None

    @property
    def recordings(self) -> list[ImageLike]:
        return [view.data for view in self.views]

    @property
    def images(self) -> list[ImageLike]:
        """The views, and last the known image."""
        return [
            *self.recordings,
            *(image for image in (self.attenuation, self.density) if image is not None),
        ]

    @property
    def cameras(self) -> tuple[int, ...]:
        """The camera of each view. Views of one camera move together."""
        ways_out = [view.detection for view in self.views if isinstance(view.detection, LightPath)]
        two_cameras = tuple(map(ways_out.index, ways_out)) == SPIM_MEMBERS[1]
        return SPIM_MEMBERS[1] if self.spim or two_cameras else tuple(range(len(self.views)))

    def described(self, settings: Settings) -> tuple[View, ...]:
        return described(self.views, settings, self.paths, self.spim)

    def check_shapes(self) -> None:
        _check_view_shapes(self.views, self.settings)
        first, last = (tuple(self.images[index].shape) for index in (0, -1))
        if self.known and last != first:
            raise InputError(f"The {self.known} has shape {last}, and view 1 {first}. Give both on one grid.")
        if self.mask is not None and (shape := tuple(self.mask.shape)) != first:
            raise InputError(f"The mask has shape {shape}, and view 1 {first}. Draw it on view 1's grid.")


def as_views(views: Any, least: int) -> list[View]:
    """A list of views. A single image stands for one view, if it is not a stack of them."""
    if isinstance(views, View):
        views = [views]
    if not isinstance(views, Sequence) and not hasattr(views, "shape"):
        raise InputError(f"The views cannot be a {type(views).__name__}. Give a list of images.")
    if hasattr(views, "shape"):
        if not views.shape or views.shape[0] > 8:
            raise InputError(f"An array of shape {tuple(views.shape)} is not a list of views. Give [view_1, view_2].")
        views = [views[index] for index in range(views.shape[0])]
    if len(views) < least:
        raise InputError(
            f"{len(views)} view(s) cannot determine both the attenuation and the density. Give at least {least}; "
            "with one of the two known, use correct_density or fit_attenuation."
        )
    for later, view in enumerate(views):
        for earlier in range(later):
            if view is views[earlier]:
                raise same_image(earlier, later)
    return [view if isinstance(view, View) else View(as_image(view, f"View {n}")) for n, view in enumerate(views, 1)]


def _check_view_shapes(views: Sequence[View], settings: Settings) -> None:
    shape = tuple(views[0].shape)
    for number, view in enumerate(views, 1):
        own = tuple(view.shape)
        if (
            len(own) >= 3
            and own[-1] in (3, 4)
            and min(own[-3:-1]) >= 16
            and ((view.spacing or settings.spacing) is None or len(own) > 3)
        ):
            raise InputError(
                f"View {number} looks like an RGB colour image: its shape is {own}. Give one channel, such as "
                "image[..., 0]. If it is a thin stack, give its spacing."
            )
        if not 1 <= len(own) <= 3:
            raise InputError(
                f"View {number} has {len(own)} axes. Give one to three; name time and channel axes in series_axes."
            )
        if len(own) != len(shape) or (own != shape and not (settings.register or settings.transform)):
            remedy = "Crop them alike, or turn register on." if len(own) == len(shape) else "Give views of one kind."
            raise InputError(f"The views have different shapes: {shape} and {own}. {remedy}")
