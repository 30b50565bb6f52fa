import pytest

import napari_maec as maec


@pytest.fixture(scope="session")
def embryo():
    specimen = maec.simulate((128, 120), photons=400, optical_depth=2)
    for view in specimen.views:
        view.flags.writeable = False
    return specimen


@pytest.fixture(scope="session")
def clean(embryo):
    """The result for views with nothing wrong with them."""
    return maec.estimate(embryo.views)
