"""The one call that opens an experiment."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_maec.io.destination import PathLike
from napari_maec.io.image import SPATIAL, Image, parse_axes
from napari_maec.settings import Settings


@dataclass(frozen=True, eq=False)
class Experiment:
    """What :func:`open_experiment` returns.

    Attributes
    ----------
    views
        Two, of which the first is lit from index 0; or four, sheet by sheet and camera by camera. Their axes are
        some of t, c, z, y and x. A mosaic is float32, with NaN where no tile lies.
    settings
        Only those that the files and the data tell: the axes, the voxel size in µm, the mirror and the transform.
    description
        What was found, in a few sentences.
    warnings
        What is doubtful, missing or passed over.
    """

    views: tuple[Image, ...]
    settings: Settings
    description: str
    warnings: tuple[str, ...]


def open_experiment(
    path: PathLike | Sequence[PathLike], *, select: Mapping[str, int | str] | None = None, check: bool = True
) -> Experiment:
    """Find the opposite views in a project file or an experiment's folder, and assemble their tiles.

    Parameters
    ----------
    path
        The file or folder; or several files, each of which says from which side it was lit or seen.
    select
        One index for some of ``t``, ``c``, ``view`` and ``illumination``. ``scene`` takes one tile alone, and
        ``specimen`` one of several groups of tiles that do not touch.
    check
        Read a few planes of each view, and let the way they fade overrule the file's left and right.

    Returns
    -------
    Experiment

    Raises
    ------
    InputError
        With the code ``"no-sides"`` if the files do not say that they hold opposite views.
    """
    from napari_maec.io.experiment.assembly import assembled
    from napari_maec.io.experiment.choosing import chosen_sides
    from napari_maec.io.experiment.finding import find_stacks
    from napari_maec.io.experiment.ordering import in_order

    paths = [Path(each).expanduser().absolute() for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    wanted = {parse_axes([axis])[0]: index for axis, index in (select or {}).items()}
    planes = {axis: int(wanted.pop(axis)) for axis in SPATIAL if axis in wanted}
    choice = chosen_sides(paths[0], find_stacks(paths), wanted, check)
    sides = assembled(paths, choice.cameras, planes, check)
    order = in_order(sides.cameras, check, by_labels=len(paths) == 1)
    first = order.views[0]
    known: dict[str, Any] = {"series_axes": [number for number, axis in enumerate(first.axes) if axis not in SPATIAL]}
    if all(first.spacing):
        known["spacing"] = first.spacing
    in_files = (text for view in order.views for text in view.warnings)
    return Experiment(
        order.views,
        Settings(**known, **order.settings),
        " ".join([*sides.notes, *order.notes]),
        tuple(dict.fromkeys([*in_files, *choice.warnings, *sides.warnings])),
    )
