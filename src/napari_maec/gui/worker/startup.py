"""Loads the solver, and other large libraries, in the background without holding the window."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import numpy as np

import napari_maec as maec


@cache
def load_solver() -> None:
    with _making_lasting_objects():
        import_module("napari_maec.pipeline.api")
        maec.Ray((1, 1)).forward(np.ones((1, 1)), (1, 1))


@cache
def load(module: str) -> None:
    with _making_lasting_objects():
        import_module(module)


@contextmanager
def _making_lasting_objects() -> Iterator[None]:
    """A library makes so many that Python would collect all of napari's, for 0.25 s.

    Freezing and unfreezing moves them to the oldest generation, without counting towards that collection.
    """
    if not gc.isenabled() or gc.get_freeze_count():  # someone else manages the collector
        yield
        return
    gc.disable()
    try:
        yield
        gc.freeze()
        gc.unfreeze()
    finally:
        gc.enable()
