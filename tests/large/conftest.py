import numpy as np
import pytest


@pytest.fixture
def use_tiles(monkeypatch):
    """Sets the side of a tile, so that a small image is cut up as a large one would be."""

    def use_tiles(side):
        monkeypatch.setattr(
            "napari_maec.blocks.executor._tile_shape", lambda shape, *_: tuple(np.minimum(shape, side).tolist())
        )

    return use_tiles
