"""Proposes the axis, the order, the mirror and the shift of a set of views, without solving."""

from dataclasses import dataclass, replace

import numpy as np

from ..prepare.grid import Grid, automatic_binning
from ..prepare.mistakes import light_trends
from ..progress import Monitor
from ..settings import Settings
from .geometry import SPIM_MEMBERS
from .job import Request


@dataclass(frozen=True)
class Proposal:
    settings: Settings
    """The request's, with the light axes, ``flip`` and ``shift`` set for the views *in the order given*."""
    swapped: tuple[bool, ...]
    """Whether the views seem to be in the wrong order: one flag, or one for the sheets and one for the cameras."""
    overlay: tuple[np.ndarray, np.ndarray]
    """View 1 and view 2, or the two cameras, aligned and perhaps binned."""
    cell_widths: tuple[float, ...]
    """The overlay's cell in view 1's voxels. Their corners coincide."""
    warnings: tuple[str, ...]


def propose(request: Request, monitor: Monitor) -> Proposal:
    """For one image of two opposite views, or of four light-sheet views."""
    settings = request.settings.replace(register=True, shift="auto")
    executor = replace(request, settings=settings).executor()
    unmoved = replace(request, settings=settings.replace(shift=(0.0,) * len(executor.shape)))
    acquisition = unmoved.acquire(executor, monitor.part(0, 0.4))
    axes, turn = acquisition.orientation(1).best()
    settings = settings.replace(flip=tuple(sorted(set(axes) ^ set(acquisition.settings.flip))))
    acquisition = replace(request, settings=settings).acquire(executor, monitor.part(0.4, 0.8))
    grid = Grid.of(executor.shape, automatic_binning(executor.shape, 2**22))
    counts = acquisition.binned(grid, len(request.views), None, monitor.part(0.8, 1, "Binning")).counts

    pairs = [(counts[0], counts[1])]
    if request.spim:
        pairs = [(counts[np.equal(m, 0)].sum(axis=0), counts[np.equal(m, 1)].sum(axis=0)) for m in SPIM_MEMBERS]
    trends = [light_trends(*pair)[0] for pair in pairs]
    names = ("sheet_axis", "camera_axis") if request.spim else ("axis",)
    warnings = list(acquisition.warnings)
    if turn is not None:
        warnings.append(turn.warning("the second camera" if request.spim else "view 2"))
    if min(trend.strength for trend in trends) < 50 * acquisition.quantum:
        warnings.append("The views hardly fade along any axis, so the direction of the light is a guess.")
    return Proposal(
        settings.replace(
            shift=acquisition.resolved()["shift"], **{name: t.axis for name, t in zip(names, trends, strict=True)}
        ),
        tuple(not trend.rising for trend in trends),
        (pairs[-1][0] / np.float32(grid.cell_volume), pairs[-1][1] / np.float32(grid.cell_volume)),
        grid.widths,
        tuple(warnings),
    )
