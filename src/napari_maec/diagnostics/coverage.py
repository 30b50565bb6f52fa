"""What the recording leaves out: parts that a view missed, and the specimen beyond the field."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..attenuation.observation import Observed
from ..blocks.grid import Grid
from ..filters import along, box_mean, dilate, ratio
from ..findings import Finding, views_named

_LEAST_SHARE = 0.03  # of the signal, or of the specimen
_MOST_COVERED = 0.1  # of the signal: the other views make up for so much
_BRIDGED = 2  # bins: so near to a measurement, the smoothing would have set the attenuation anyway
_LEAST_CUT = 0.2  # of the rays
_HALO = 0.2  # of a ray's mean brightness: fainter light at the edge of the field has spilled from the specimen


def about_missing_data(observed: Observed) -> Iterator[Finding]:
    shares = observed.binned.left_out
    if views := [index for index, share in enumerate(shares) if share > _LEAST_SHARE]:
        text = (
            f"{views_named(views).capitalize()} {'is' if len(views) == 1 else 'are'} missing or saturated on "
            f"{' and '.join(f'{min(shares[view], 1):.0%}' for view in views)} of the signal. Those voxels take their "
            "density from the other views; where all are saturated, it is too low."
        )
        covered = len(views) < len(shares) and max(shares) < _MOST_COVERED
        yield Finding("missing", "note" if covered or _has_exclusions(observed) else "doubt", text)


def about_extrapolation(observed: Observed) -> Iterator[Finding]:
    """Where the views cannot be compared, the prior continues the attenuation from where they can."""
    if (coverage := observed.binned.coverage) is None or max(observed.binned.left_out) <= _LEAST_SHARE:
        return
    foreground, compared = observed.mask.foreground, observed.binned.counts.any(axis=0) | (coverage.min(axis=0) > 0.5)
    far = foreground & dilate(foreground & ~dilate(compared, _BRIDGED), _BRIDGED) & ~compared
    if (share := np.count_nonzero(far) / max(int(foreground.sum()), 1)) > _LEAST_SHARE:
        text = (
            f"The attenuation is extrapolated in {share:.0%} of the specimen, where only one view has a value: "
            f"{_where(far, foreground, observed.grids.coarse)}. The density there is right if that tissue is like "
            "the rest. Let the views overlap more."
        )
        yield Finding("extrapolated", "note" if _has_exclusions(observed) else "doubt", text)


def _has_exclusions(observed: Observed) -> bool:
    """What the user has left out is no news, and the correction's error says what it costs."""
    return any(getattr(view.own.reader, "excluded", None) is not None for view in observed.prepared.views)


def _where(part: np.ndarray, specimen: np.ndarray, grid: Grid) -> str:
    """In voxels: the slabs that hold most of ``part`` and little else, or else the box around it."""

    def voxels(bins: slice, axis: int) -> str:
        return f"{round(bins.start * grid.widths[axis])} to {round(bins.stop * grid.widths[axis]) - 1}"

    for axis in range(part.ndim):
        own, all_bins = (
            np.moveaxis(mask, axis, 0).reshape(part.shape[axis], -1).sum(axis=1) for mask in (part, specimen)
        )
        slabs = own > 0.8 * all_bins
        if own[slabs].sum() > 0.8 * own.sum():
            runs = ndimage.find_objects(ndimage.label(slabs)[0])
            return f"at {' and '.join(voxels(run, axis) for (run,) in runs)} along axis {axis}"
    (box,) = ndimage.find_objects(part.astype(np.uint8))
    return f"within the indices ({', '.join(voxels(bins, axis) for axis, bins in enumerate(box))})"


def about_the_field(observed: Observed) -> Iterator[Finding]:
    foreground, brightness = observed.mask.foreground, observed.binned.brightness
    for axis in sorted({axis for geometry in observed.geometries for axis in geometry.lit_axes(foreground.ndim)}):
        ends = [along(axis, end) for end in (0, -1)]
        rays = foreground.any(axis=axis)
        if np.count_nonzero(foreground[ends[0]] | foreground[ends[1]]) <= _LEAST_CUT * np.count_nonzero(rays):
            continue
        medium = float(np.median(brightness[~foreground])) if foreground.mean() < 0.95 else 0.0
        halo = medium + _HALO * (ratio(np.sum(brightness * foreground, axis), np.sum(foreground, axis)) - medium)
        cut = np.any([foreground[end] & (box_mean(brightness[end], 2) > halo) for end in ends], axis=0)
        if (share := np.count_nonzero(cut) / np.count_nonzero(rays)) > _LEAST_CUT:
            text = (
                f"The specimen is cut by the edge of the field along the light (axis {axis}), on {share:.0%} of the "
                "rays. Attenuation outside the field cannot be measured, so each of those rays may be off by a "
                "factor. Record the whole depth if you can."
            )
            yield Finding("cut", "doubt", text)
