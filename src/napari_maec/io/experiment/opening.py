"""The one call that opens an experiment."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_maec.acquisition.description import sheets_and_cameras
from napari_maec.acquisition.view import View
from napari_maec.findings import Finding, warnings_of, with_warnings
from napari_maec.io.destination import PathLike
from napari_maec.io.image import SPATIAL, Image, parse_axes
from napari_maec.settings import Settings

if TYPE_CHECKING:
    from napari_maec.io.experiment.assembly import Side


@dataclass(frozen=True, eq=False)
class Experiment:
    """What :func:`open_experiment` returns.

    Attributes
    ----------
    views
        Two, of which the first is lit from index 0; or four, sheet by sheet and camera by camera; or any number of a
        turned specimen, in the files' order. Their axes are some of t, c, z, y and x. A mosaic is float32, with NaN
        where no tile lies.
    settings
        Only those that the files and the data tell: the voxel size in µm, and the axes, the mirror and the transform;
        or, for a turned specimen, ``stage_angles``, ``illumination`` and ``detection``.
    description
        What was found, in a few sentences.
    warnings
        What is doubtful, missing or passed over.
    described
        Each of ``views`` as a :class:`napari_maec.View`, with its own voxel size, transform and optics, ready for
        ``estimate(experiment.described, settings=experiment.settings)``.
    findings
        The warnings with their codes, and the description as notes.
    """

    views: tuple[Image, ...]
    settings: Settings
    description: str
    warnings: tuple[str, ...]
    described: tuple[View, ...] = ()
    findings: tuple[Finding, ...] = ()


def open_experiment(
    path: PathLike | Sequence[PathLike],
    *,
    select: Mapping[str, int | str] | None = None,
    check: bool = True,
    as_spim: bool = False,
    stitch: bool = True,
) -> Experiment:
    """Find the views in a project file or an experiment's folder, and assemble their tiles.

    Parameters
    ----------
    path
        The file or folder; or several files, each of which says from which side it was lit or seen, or at which
        angle.
    select
        One index for some of ``t``, ``c``, ``view`` and ``illumination``. ``scene`` takes one tile alone, and
        ``specimen`` one of several groups of tiles that do not touch.
    check
        Read a few planes of each view, and let the way they fade overrule the file's left and right.
    as_spim
        Take two sheets at two opposite angles as the four views of :func:`napari_maec.estimate_spim`.
    stitch
        With ``check``, refine each tile's place and brightness by its overlaps. Otherwise tiles are taken as stored.

    Returns
    -------
    Experiment

    Raises
    ------
    InputError
        With the code ``"no-sides"`` if the files do not say that they hold opposite views or several angles.
    """
    from napari_maec.io.experiment.assembly import assembled
    from napari_maec.io.experiment.choosing import chosen_sides
    from napari_maec.io.experiment.finding import find_stacks
    from napari_maec.io.experiment.ordering import in_order
    from napari_maec.io.experiment.turned import turned

    paths = [Path(each).expanduser().absolute() for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    wanted = {parse_axes([axis])[0]: index for axis, index in (select or {}).items()}
    planes = {axis: int(wanted.pop(axis)) for axis in SPATIAL if axis in wanted}
    cameras, angles, placed, findings = chosen_sides(paths[0], find_stacks(paths), wanted, check, as_spim)
    recorded = [each for camera in cameras for side in camera for each in side]
    sides = list["Side"]()
    for together in [[camera] for camera in cameras] if angles else [cameras]:
        own, said = assembled(paths, together, recorded, planes, check and stitch)
        sides, findings = sides + own, findings + said
    if angles:
        # Lists that a user gives count the views as the files were given.
        order = sorted(range(len(sides)), key=lambda n: paths.index(sides[n].image.files[0]))
        owners = [number for number, camera in enumerate(cameras) for _ in camera]
        angles = angles if angles == "auto" else tuple(angles[owners[n]] for n in order)
        return turned([sides[n] for n in order], angles, placed, check, findings)
    sheets = len(cameras[0])
    sides, found, sentences = in_order(
        [sides[n : n + sheets] for n in range(0, len(sides), sheets)], check, len(paths) == 1
    )
    held = " and ".join(["two sheets"] * (sheets == 2) + ["two cameras"] * (len(cameras) == 2))
    holder = f"{paths[0].name} and the rest hold" if paths[1:] else f"{paths[0].name} holds"
    holds, *notes = (Finding("sides", "note", text) for text in [f"{holder} {held}.", *sentences])
    return experiment_of(sides, found, [holds, *findings, *notes])


def experiment_of(sides: Sequence["Side"], found: Mapping[str, Any], findings: Sequence[Finding]) -> Experiment:
    """With what the images themselves say: their series axes, their voxel size and their doubts."""
    views = tuple(side.image for side in sides)
    known: dict[str, Any] = {"series_axes": [n for n, axis in enumerate(views[0].axes) if axis not in SPATIAL]}
    if measured := all(step for view in views for step in view.spacing):
        known["spacing"] = views[0].spacing
    settings = Settings(**known, **found)
    described = tuple(
        View(side.image.data, spacing=side.image.spacing, psf=side.optics, name=side.image.name)  # type: ignore[arg-type]
        if measured
        else View(side.image.data, name=side.image.name)
        for side in sides
    )
    if "sheet_axis" in found:
        sheets, cameras = sheets_and_cameras(settings, len(views[0].spacing))
        ways = zip(described, product(sheets, cameras), strict=True)
        described = tuple(replace(view, illumination=sheet, detection=camera) for view, (sheet, camera) in ways)
    of_files = (finding for view in views for finding in with_warnings(view.findings, view.warnings))
    findings = tuple(dict.fromkeys([*of_files, *findings]))
    description = " ".join(finding.message for finding in findings if finding.level == "note")
    return Experiment(views, settings, description, warnings_of(findings), described, findings)
