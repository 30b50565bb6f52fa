"""The check before solving."""

import numpy as np
import pytest

import napari_maec as maec
from napari_maec.pipeline.proposal import propose
from napari_maec.pipeline.request import Request
from napari_maec.progress import Monitor


@pytest.mark.parametrize(("given", "flip"), [((0, 2, 1, 3), ()), ((0, 3, 2, 1), ()), ((1, 0, 2, 3), (2,))])
def test_four_views_are_sorted_from_any_order(given, flip):
    sheets = maec.simulate_spim((24, 32, 40), seed=1).views
    views = [view for first, second in sheets for view in (first, np.flip(second, flip))]
    offsets = tuple(10.0 * number for number in given)
    request = Request([maec.View(views[n] + 10 * n) for n in given], maec.Settings(offset=offsets), spim=True)
    proposal = propose(request, Monitor())
    assert [given[n] for n in proposal.order] == [0, 1, 2, 3]
    assert (proposal.light, proposal.flip) == ({"sheet_axis": 2, "camera_axis": 0}, flip)
    assert proposal.reordered["offset"] == (0, 10, 20, 30)
