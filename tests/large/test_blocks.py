"""Block by block against the whole image at once."""

import threading

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import napari_maec as maec
from napari_maec.blocks.resources import Turnstile
from napari_maec.pipeline.result import images_of

SIDE = 32


def size(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def chunked(views):
    return [da.from_array(view, chunks=23) for view in views]


@pytest.mark.parametrize("denoiser", ["tv", "nonlocal"])
@pytest.mark.parametrize(
    ("shape", "keep_brightness", "most"), [((128, 96), False, 0.02), ((128, 96), True, 0.1), ((16, 64, 64), True, 0.1)]
)
def test_the_density_agrees_and_shows_no_seams(use_tiles, shape, keep_brightness, most, denoiser):
    specimen = maec.simulate(shape, axis=-2, specimen="tissue", photons=100)
    options = {"axis": -2, "denoiser": denoiser, "binning": 2, "lambda_alpha": 50, "view_ratio": 1}
    options["keep_brightness"] = keep_brightness
    whole = maec.estimate(specimen.views, **options)
    use_tiles(SIDE)
    blocks = maec.estimate(chunked(specimen.views), **options)
    assert blocks.density.npartitions >= 4
    difference = blocks.density.compute() - whole.density
    assert size(difference) < 0.01 * size(whole.density)
    # A seam is a step in the difference at a cut. Without margins, it is as large as the noise that is left.
    for axis in (-2, -1):
        steps = np.moveaxis(np.diff(difference, axis=axis), axis, 0)[SIDE - 1 :: SIDE]
        assert max(map(size, steps)) < most * size(whole.density - specimen.density)


def test_neither_storage_nor_budget_changes_a_value(use_tiles, tmp_path):
    use_tiles(SIDE)
    first, second = maec.simulate((96, 112)).views
    views = [first, np.roll(second, 3, axis=1)[::-1]]
    options = {"flip": 0, "binning": 3, "shift": (0.4, 3), "outer_iterations": 1, "lambda_alpha": 50}
    expected = maec.estimate(views, **options)
    stored = [zarr.create_array(tmp_path / str(n), data=view, chunks=(40, 50)) for n, view in enumerate(views)]
    for arrays, memory in ((stored, "300kB"), (chunked(views), None)):
        result = maec.estimate(arrays, memory=memory, **options)
        for name, image in images_of(result).items():
            assert isinstance(image, da.Array)
            np.testing.assert_array_equal(image, getattr(expected, name))


def test_every_public_function_takes_dask_arrays(use_tiles):
    use_tiles(SIDE)
    two, four = maec.simulate((48, 64)), maec.simulate_spim((48, 64))
    calls = [
        lambda given: maec.correct_density(given(two.views), *given([two.attenuation])),
        lambda given: maec.fit_attenuation(given(two.views[:1]), *given([two.density]), lambda_alpha=50),
        lambda given: maec.estimate_spim([given(sheet) for sheet in four.views], lambda_alpha=50, view_ratio=(1, 1, 1)),
    ]
    for call in calls:
        expected = call(list)
        for name, image in images_of(call(chunked)).items():
            np.testing.assert_array_equal(image.compute(), getattr(expected, name))


def test_a_part_of_a_lazy_result_reads_only_its_part_of_the_views(use_tiles):
    use_tiles(SIDE)
    read = []

    def noting(block):
        read.append(block.size)
        return block

    views = maec.simulate((256, 64)).views
    result = maec.estimate([view.map_blocks(noting) for view in chunked(views)], binning=4, lambda_alpha=50)
    read.clear()
    assert result.attenuation.compute().shape == (256, 64)
    assert read == []
    result.density[:10].compute()
    assert 0 < sum(read) <= views[0].size


def test_dasks_threads_take_turns():
    turnstile, inside, crowds, together = Turnstile(2), [], [], threading.Barrier(2, timeout=60)

    def task():
        inside.append(None)
        together.wait()
        crowds.append(len(inside))
        together.wait()
        inside.pop()

    dask.compute(*(dask.delayed(turnstile, name="turn")(task) for _ in range(16)), num_workers=8)
    assert crowds == [2] * 16
