"""From the files on a command line to views with the same axes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_maec import io
from napari_maec.acquisition.camera.calibration import same_image
from napari_maec.cli.choices import general_settings
from napari_maec.cli.options import Options
from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.experiment.assembly import Side
from napari_maec.io.experiment.opening import experiment_of
from napari_maec.io.experiment.placement import placement_notes
from napari_maec.io.experiment.turned import turned_experiment
from napari_maec.io.formats.names import angles_in
from napari_maec.io.image import SPATIAL, parse_axes
from napari_maec.io.settings_file import is_from_first_release
from napari_maec.settings import Settings

_OF_A_PAIR = {"axis", "flip", "transform"}


def open_views(paths: Sequence[Path], options: Options, command: str) -> io.Experiment:
    """As the files describe themselves, unless the options say how to take them apart."""
    settings = general_settings(options)
    angles = settings.stage_angles
    listed = angles if isinstance(angles, tuple) else settings.angles
    expected = {"estimate": len(listed or (0, 180)), "spim": 4}.get(command, 1)
    # A slide that was turned over has 0 and 180 in its names too. The options tell it from a turned stage.
    paired = len(paths) == 2 and not _OF_A_PAIR.isdisjoint({*options.typed, *settings.model_fields_set})
    opposite = angles is None and (paired or command == "spim" or settings.angles or "stage_angles" in options.typed)
    by_name = angles_in([path.name for path in paths])
    loose = len(paths) > 1 and ((opposite and by_name) or (angles and not by_name))
    experiment = None
    if not (loose or options.split is not None or options.file_axes is not None):
        experiment = _as_described(paths, options, settings, expected, command == "spim")
    fitting = {"estimate": (2, 4), "spim": (4,)}.get(command, (2,))
    if experiment is None or not (experiment.settings.stage_angles or len(experiment.views) in fitting):
        experiment = _as_given(paths, options, expected)
        angles = angles or (by_name if options.file_axes and not opposite else None)
    sections = settings.illumination and experiment.views[0].spatial_axes != SPATIAL  # which need nothing inferred
    if angles and not (experiment.settings.stage_angles or sections):
        return turned_experiment(experiment.views, angles)
    return experiment


def _as_described(
    paths: Sequence[Path], options: Options, settings: Settings, expected: int, spim: bool
) -> io.Experiment | None:
    # Angles count the views in the file's order, and so did the run that saved a settings file of version 1.
    if settings.angles or (options.settings_file and is_from_first_release(options.settings_file)):
        with suppress(InputError):
            return _as_given(paths, options, expected)
    try:
        mirrored = settings.stage_angles is None and bool(settings.flip)  # as a four-view run has saved a half turn
        stitch = settings.preset != "published"
        return io.open_experiment(paths, select=selection(options), as_spim=spim or mirrored, stitch=stitch)
    except InputError as error:
        if error.code != "no-sides":
            raise
    return None


def _as_given(paths: Sequence[Path], options: Options, expected: int) -> io.Experiment:
    """``expected`` is how many views to look for in a single file, unless ``--split`` says."""
    images = [_open(path, options) for path in paths]
    for later, path in enumerate(paths):
        for earlier in range(later):
            if path.expanduser().samefile(paths[earlier].expanduser()):
                raise same_image(earlier, later)
    if options.split is not None:
        images = [view for image in images for view in _split(image, options.split)]
    elif len(images) == 1 and expected > 1:
        images = _hinting("--split", io.split_views, images[0], count=expected)
    first, *others = (_hinting("--select, --split", io.layout, image).image for image in images)
    for other in others:
        if set(other.axes) != set(first.axes):
            raise InputError(
                f"{first.name} has the axes {first.describe_axes()}, and {other.name} has {other.describe_axes()}. "
                "Give views of one kind, or name their axes with --file-axes."
            )
    views = (first, *(_in_order(other, first.axes) for other in others))
    placed = io.placement_settings(*views[:2]) if others else {}
    notes = [Finding("sides", "note", text) for text in placement_notes(placed, views)]
    return experiment_of([Side(view) for view in views], placed, notes)


def open_known(path: Path, view: io.Image, solved: Sequence[str], name: str = "view 1") -> io.Image:
    """A known attenuation or density, or a mask, with the axes of ``view``. It serves each t or c that it lacks."""
    import dask.array as da

    known = io.read(path)
    if len(known.axes) == len(view.axes) and set(known.axes) != set(view.axes):
        known = known.with_axes(view.axes)  # a plain stack, like views that needed --file-axes
    if not (set(solved) <= set(known.axes) and known.sizes.items() <= view.sizes.items()):
        raise InputError(
            f"{known.name} has the axes {known.describe_axes()}, and {name} has {view.describe_axes()}. "
            "Give both on one grid."
        )
    known = _in_order(known, [axis for axis in view.axes if axis in known.axes])
    if len(known.axes) in (len(solved), len(view.axes)):
        return known
    padded = known.data[tuple(slice(None) if axis in known.axes else None for axis in view.axes)]
    steps = voxel_size(known)
    spacing = tuple(steps.get(axis) for axis in view.spatial_axes)
    return replace(known, data=da.broadcast_to(padded, view.data.shape), axes=view.axes, spacing=spacing)


def voxel_size(image: io.Image) -> dict[str, float | None]:
    return dict(zip(image.spatial_axes, image.spacing, strict=True))


def selection(options: Options) -> dict[str, str]:
    """``--select`` by axis. The values stay text, because a scene may go by its name."""
    pairs = [part.partition("=") for part in options.select.split(",")] if options.select else []
    chosen = {parse_axes([axis])[0]: index.strip() for axis, _, index in pairs}
    if len(chosen) < len(pairs) or not all(i.isdecimal() or (i and axis == "scene") for axis, i in chosen.items()):
        raise InputError(f"--select cannot be {options.select!r}. Give one index per axis, such as t=0,scene=1.")
    return chosen


def _open(path: Path, options: Options) -> io.Image:
    chosen = selection(options)
    by_hand = "scene" in parse_axes(options.file_axes or "")
    image = io.read(path, scene=None if by_hand else chosen.pop("scene", None), axes=options.file_axes)
    # Reading drops axes of length 1, and index 0 of such an axis is the image itself.
    dropped = {axis for axis in ("t", "c") if axis not in image.axes and chosen.get(axis) == "0"}
    return image.select(**{axis: int(index) for axis, index in chosen.items() if axis not in dropped})


def _split(image: io.Image, text: str) -> list[io.Image]:
    axis, _, listed = text.partition("=")
    if "," in axis and not listed:
        outer, _, inner = axis.partition(",")
        return [view for part in _split(image, outer) for view in _split(part, inner)]
    if listed and not all(index.strip().isdecimal() for index in listed.split(",")):
        raise InputError(f"--split cannot be {text!r}. Give an axis, or an axis and indices, such as c or c=2,0.")
    indices = list(map(int, listed.split(",") if listed else range(image.sizes[image.find_axis(axis)])))
    return io.split_views(image, axis, indices, count=len(indices))


def _hinting(options: str, step: Any, image: io.Image, **keywords: Any) -> Any:
    """The file layer's messages say what to choose, and this adds the options that choose it."""
    try:
        return step(image, **keywords)
    except InputError as error:
        raise InputError(f"{error} See {options} and --file-axes.") from None


def _in_order(image: io.Image, axes: Sequence[str]) -> io.Image:
    if image.axes == tuple(axes):
        return image  # untouched, so that a slice still reads only its own box
    steps, data = voxel_size(image), image.data.transpose([image.axes.index(axis) for axis in axes])
    spacing = tuple(steps[axis] for axis in axes if axis in steps)
    return replace(image, data=data, axes=tuple(axes), spacing=spacing, coarser=(), placement=None)
