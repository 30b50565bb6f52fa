"""A view that needs more than a shift, read block by block."""

import dask.array as da
import numpy as np
from scipy import ndimage
from truth import alarms, distance, noiseless_views

import napari_maec as maec


def test_a_turned_stack_is_corrected_from_its_parts_and_repeats(use_tiles):
    use_tiles(32)
    specimen, read = maec.simulate((32, 96, 48), photons=400), []
    turned = ndimage.rotate(noiseless_views(specimen)[1], 4, (1, 2), reshape=False).clip(0)
    views = [specimen.views[0], np.random.default_rng(0).poisson(turned).astype(np.float32)]

    def noting(block):
        read.append(block.size)
        return block

    chunked = [da.from_array(view, chunks=16).map_blocks(noting) for view in views]
    result = maec.estimate(chunked, denoiser="none", lambda_alpha=50, binning=2)
    assert (result.settings.registration, alarms(result)) == ("affine", [])
    assert distance(result.density, specimen.density) < 0.15
    np.testing.assert_array_equal(maec.estimate(views, settings=result.settings).density, result.density)
    read.clear()
    result.density[:, :8, :8].compute()
    assert 0 < sum(read) <= views[1].size  # half of the two
