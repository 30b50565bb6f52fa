import numpy as np
import pytest


@pytest.fixture
def noise():
    """Makes 16-bit images in which every misplaced pixel shows."""
    generator = np.random.default_rng(0)
    return lambda *shape: generator.integers(0, 2**16, shape, dtype=np.uint16)
