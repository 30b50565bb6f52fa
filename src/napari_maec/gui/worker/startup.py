"""Loads the solver in the background without holding the window."""

import gc
from functools import cache
from importlib import import_module

import numpy as np

import napari_maec as maec


@cache
def load_solver() -> None:
    """numba's first kernel makes so many lasting objects that Python would collect all of napari's, for 0.25 s.

    Freezing and unfreezing moves them to the oldest generation, without counting towards that collection.
    """
    if not gc.isenabled() or gc.get_freeze_count():  # someone else manages the collector
        return
    gc.disable()
    try:
        import_module("napari_maec.pipeline.api")
        maec.Ray((1, 1)).forward(np.ones((1, 1)), (1, 1))
        gc.freeze()
        gc.unfreeze()
    finally:
        gc.enable()
