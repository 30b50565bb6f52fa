"""Each view's point spread, from the best source that it has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.point_spread import PointSpread, widths_of
from ..acquisition.view import Optics, View
from ..findings import Finding, views_named

FROM_BEADS, FROM_VIEWS_ALONE = "measured on beads in the medium", "found from the views"
# What a light sheet is usually set up for, in pixels and in planes. Too narrow a guess leaves blur, and does no harm.
_USUAL_LATERAL, _USUAL_AXIAL = 0.8, 0.7
_NO_WIDTH = 0.1  # voxels


@dataclass(frozen=True)
class SourcedSpread:
    spread: PointSpread
    source: str | None
    """In words. None where nothing is known, and no blur is assumed."""

    @classmethod
    def of(cls, view: View, is_turned: bool) -> "SourcedSpread":
        spacing = np.asarray(view.spacing)
        if isinstance(view.psf, Optics):
            return cls(PointSpread.gaussian(widths_of(view.psf)[-len(spacing) :]), "computed from the optics")
        if isinstance(view.psf, np.ndarray):
            return cls(PointSpread.of_bead(view.psf, spacing), "that of the bead that was given")
        if view.psf is not None:
            return cls(PointSpread.gaussian(view.psf), "as given")
        if not is_turned:
            return cls(PointSpread.gaussian(np.full(len(spacing), _NO_WIDTH * spacing.min())), None)
        guess = np.maximum(_USUAL_LATERAL * spacing.min(), _USUAL_AXIAL * spacing)
        return cls(PointSpread.gaussian(guess), FROM_VIEWS_ALONE)


def about_point_spreads(spreads: Sequence[SourcedSpread], numbers: Sequence[int]) -> list[Finding]:
    """One note for each source. ``numbers`` are the views' indices among the user's."""
    notes = []
    for source in dict.fromkeys(each.source for each in spreads if each.source):
        members = [index for index, each in enumerate(spreads) if each.source == source]
        widths = ", ".join(f"{width:.2g}" for width in np.mean([spreads[n].spread.widths for n in members], axis=0))
        whose = "" if len(members) == len(spreads) else f" of {views_named([numbers[n] for n in members])}"
        text = f"The point spread{whose} is {source}: its standard deviations are ({widths}). It has been deconvolved."
        if source == FROM_VIEWS_ALONE:
            text += " Only views at right angles tell its length well. Give psf if you know it."
        notes.append(Finding("point-spread", "note", text))
    return notes
