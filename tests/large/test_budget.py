import re
import tracemalloc

import dask.array as da
import numpy as np
import pytest

import napari_maec as maec
from napari_maec import io
from napari_maec.blocks.resources import size_text


def unreadable(shape, chunks=64):
    def fail(block):
        raise AssertionError("A refusal must come before any reading.")

    return [da.full(shape, n, chunks=chunks, dtype="u2").map_blocks(fail, meta=np.ones(0, "u2")) for n in (1, 2)]


def needed(views, **settings):
    with pytest.raises(maec.InputError, match="of memory") as refusal:
        maec.estimate(views, **settings)
    return re.search(r"needs (.*?) of memory", str(refusal.value))[1]


@pytest.mark.parametrize(
    ("shape", "chunks", "settings", "remedy"),
    [
        ((512, 1024, 1024), 256, {"binning": 1}, "raise binning"),
        ((1024, 1024, 1024), -1, {}, "smaller chunks"),
        ((500, 256, 512, 512), (1, 256, 256, 256), {"series_axes": 0}, "fewer images at a time"),
    ],
)
def test_what_cannot_fit_is_refused_before_any_reading(shape, chunks, settings, remedy):
    with pytest.raises(maec.InputError, match=rf"^This \w+ needs [\d.]+ GB of memory, .* is 2 GB\. .*{remedy}"):
        maec.estimate(unreadable(shape, chunks), memory="2GB", **settings)


def test_arrays_in_memory_are_refused_if_their_results_do_not_fit():
    views = [np.broadcast_to(np.uint8(value), (512, 1024, 1024)) for value in (1, 2)]
    with pytest.raises(maec.InputError, match="give Dask or Zarr arrays"):
        maec.estimate(views, memory="2GB")


def test_the_default_follows_the_free_memory(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 10**7}))
    with pytest.raises(maec.InputError, match="the budget is 7 MB"):
        maec.estimate(unreadable((512, 512)))


def test_the_default_respects_a_jobs_limit(monkeypatch, tmp_path):
    (tmp_path / "job" / "step").mkdir(parents=True)
    for name, text in {"own": "0::/job/step\n", "job/memory.max": "20000000\n", "job/step/memory.max": "max\n"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("napari_maec.blocks.resources._OWN_GROUP", tmp_path / "own")
    monkeypatch.setattr("napari_maec.blocks.resources._GROUPS", tmp_path)
    with pytest.raises(maec.InputError, match="the budget is 14 MB"):
        maec.estimate(unreadable((512, 512)))


@pytest.mark.parametrize("series", [False, True])
def test_the_figure_in_a_refusal_is_enough_and_no_less_is(series):
    views = [da.from_array(np.array([view] * 2) if series else view) for view in maec.simulate((48, 64)).views]
    settings = {"series_axes": (0,) * series, "lambda_alpha": 50}
    enough = maec.Settings(memory=needed(views, memory=1, **settings)).memory
    assert maec.estimate(views, memory=enough, **settings).explained > 0.8
    assert needed(views, memory=int(0.98 * enough), **settings) == size_text(enough)


@pytest.fixture
def small_automatic_grid(monkeypatch):
    monkeypatch.setattr("napari_maec.pipeline.plan.automatic_binning", lambda shape, _: (4,) * len(shape))


def test_a_grid_that_does_not_fit_is_solved_in_bundles_of_rays(use_tiles, small_automatic_grid, monkeypatch):
    use_tiles(48)
    specimen = maec.simulate((64, 320), specimen="tissue")
    views, settings = [da.from_array(view, 64) for view in specimen.views], {"binning": 1, "tolerance": 0.005}
    whole = maec.estimate(views, **settings)
    assert whole.settings.memory is None
    with monkeypatch.context() as patch:
        patch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 2 * 10**6}))
        bundled = maec.estimate(views, **settings)
    for name, most in (("density", 0.01), ("attenuation", 0.05)):
        difference = (getattr(bundled, name) - getattr(whole, name)).compute()
        assert 0 < np.linalg.norm(difference) < most * np.linalg.norm(getattr(whole, name).compute())
    # The bundles depend on the budget, so the settings must hold it to repeat the run.
    assert bundled.settings.memory == 1_400_000
    np.testing.assert_array_equal(maec.estimate(views, settings=bundled.settings).attenuation, bundled.attenuation)


def test_a_known_attenuation_is_not_binned_in_silence(use_tiles, small_automatic_grid):
    use_tiles(32)
    specimen = maec.simulate((96, 96))
    views = [da.from_array(view, 32) for view in specimen.views]
    binned = maec.correct_density(views, specimen.attenuation, memory="500kB", denoiser="none")
    assert binned.settings.binning == 4
    figure = re.fullmatch(r"The known attenuation is binned .* needs (.*)\.", binned.warnings[-1])[1]
    assert maec.correct_density(views, specimen.attenuation, memory=figure, denoiser="none").settings.binning == 1


def test_from_disk_to_disk_memory_stays_within_the_budget(tmp_path, use_tiles):
    use_tiles(128)
    budget = 8 * 10**6
    for number, view in enumerate(maec.simulate((256, 256), specimen="tissue").views):
        io.write_ome_zarr(tmp_path / f"{number}.zarr", np.tile(view, (1, 16)), "yx")
    views = [da.from_zarr(tmp_path / f"{number}.zarr" / "0") for number in (0, 1)]
    density = maec.estimate(views, binning=8, lambda_alpha=500, lambda_beta=0.02, view_ratio=1, memory=budget).density
    io.write_ome_tiff(tmp_path / "corner.tif", density[:1, :1], "yx")  # loads the libraries and the kernels
    tracemalloc.start()
    try:
        io.write_ome_tiff(tmp_path / "density.tif", density, "yx", batch=2)
        assert tracemalloc.get_traced_memory()[1] < budget
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("size", "text"), [(2, "2 bytes"), (1000, "1 kB"), (123_001, "124 kB"), (2 * 2**30, "2.15 GB"), (5e15, "5000 TB")]
)
def test_sizes_are_rounded_up(size, text):
    assert size_text(size) == text
