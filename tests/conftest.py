import os
from pathlib import Path

import pytest

# The layer that allows one caller: it aborts the process if a kernel ever uses parallel=True beside napari's.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores, and the tests of threads ask for more
    os.environ.setdefault("NAPARI_MAEC_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public files made by others, which is not part of the project."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NAPARI_MAEC_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public data is not here; NAPARI_MAEC_TEST_DATA names its folder")
    return folder
