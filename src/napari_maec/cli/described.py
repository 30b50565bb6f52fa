"""The views as the solver takes them: what the files say, under the options, with a bead and masks from other files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from napari_maec import io
from napari_maec.acquisition.view import View
from napari_maec.cli.opening import open_known
from napari_maec.cli.options import Options
from napari_maec.errors import InputError
from napari_maec.settings import Settings

_NO_FILE = "none"
_MOST_BEAD_VOXELS = 2**25


def described_views(
    experiment: io.Experiment, paths: Sequence[Path], settings: Settings, solved: Sequence[str], options: Options
) -> list[View]:
    """A view's own values would beat the options, so it keeps only those that the settings cannot hold."""
    as_measured = experiment.settings.spacing is not None and settings.spacing == experiment.settings.spacing
    turned = as_measured and settings.stage_angles is not None
    placed = experiment.settings.spacing in (None, settings.spacing) and "stage_angles" not in options.typed
    beads = _for_each_view(
        "--bead", options.bead * (len(experiment.views) if len(options.bead) == 1 else 1), experiment, paths
    )
    masks = _for_each_view("--exclude", options.exclude, experiment, paths)
    if options.bead and "psf" in options.typed:
        raise InputError("--bead and --psf both give the point spread. Give one of them.")
    views = []
    for image, view, bead, mask in zip(experiment.views, experiment.described, beads, masks, strict=True):
        spacing = view.spacing if turned else None
        optics = view.psf if settings.spacing and "psf" not in options.typed else None
        views.append(
            View(
                view.data,
                spacing=spacing,
                matrix=view.matrix if placed else None,
                psf=optics if bead is None else _bead(bead, solved, spacing or settings.spacing),
                exclude=None if mask is None else open_mask(mask, image, solved),
                name=view.name,
            )
        )
    return views


def further_files(options: Options) -> list[Path]:
    given = [*options.bead, *options.exclude, options.mask]
    return [path.expanduser().absolute() for path in given if path is not None and str(path) != _NO_FILE]


def open_mask(path: Path, view: io.Image, solved: Sequence[str]) -> Any:
    """True wherever the image is not zero, so that labels and ImageJ's masks serve alike."""
    return open_known(path, view, solved, view.name).data != 0


def _for_each_view(
    option: str, files: Sequence[Path], experiment: io.Experiment, paths: Sequence[Path]
) -> list[Path | None]:
    """Where each view has a file of its own, they count in the order of the command, whichever is put first."""
    if not files:
        return [None] * len(experiment.views)
    if len(files) != len(experiment.views):
        raise InputError(
            f"{option} is given {len(files)} time(s), for {len(experiment.views)} views: "
            f"{'; '.join(view.name for view in experiment.views)}. Give it for each, with {_NO_FILE} for no file."
        )
    by_path = dict(zip((path.expanduser().absolute() for path in paths), files, strict=False))
    if len(paths) == len(files) and by_path.keys() == {view.files[0] for view in experiment.views}:
        files = [by_path[view.files[0]] for view in experiment.views]
    return [None if str(file) == _NO_FILE else file for file in files]


def _bead(path: Path, solved: Sequence[str], spacing: Sequence[float] | None) -> np.ndarray:
    """On the view's grid, around its brightest part. A file that states no voxel size is on that grid already."""
    image = io.read(path)
    if len(image.axes) != len(solved) or image.data.size > _MOST_BEAD_VOXELS:
        raise InputError(f"{image.name} has {image.describe_axes()}. Crop one bead, with the axes {', '.join(solved)}.")
    bead = np.nan_to_num(np.asarray(image.data, np.float32))
    smooth = ndimage.gaussian_filter(bead - np.median(bead), 1)
    if smooth.max() <= 0:
        raise InputError(f"{image.name} holds no bead: no part of it stands out. Give the image of one bead.")
    centre = np.array(ndimage.center_of_mass(np.maximum(smooth - smooth.max() / 2, 0)))
    own = [step for step in image.spacing if step]
    steps = np.divide(spacing, own) if spacing and len(own) == len(solved) else np.ones(len(solved))
    reach = (np.minimum(centre + 0.5, np.subtract(bead.shape, 0.5) - centre) / steps).astype(int)
    return ndimage.affine_transform(bead, steps, centre - reach * steps, tuple(2 * reach + 1), mode="nearest")
