"""Whatever comes in, what comes out is finite and non-negative, or our own error."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, reject
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

import napari_maec as maec

LAYOUTS = [np.ascontiguousarray, np.asfortranarray, lambda view: np.repeat(view, 2, axis=-1)[..., ::2][::-1][::-1]]
OPTIONS = {
    "lambda_alpha": [0, 1e-9, 3, 1e12],
    "lambda_beta": [0, 1e-9, 0.1, 1e9],
    "denoiser": ["none", "nonlocal"],
    "nonlocal_strength": [1e-9, 1e6],
    "surroundings": ["unknown"],
    "binning": [2, 50],
    "offset": ["auto", -5, 0.5],
    "gain": ["auto", 1e-3, 1e4],
    "read_noise": ["auto", 2, 1e6],
    "saturation": [None, 10],
    "view_ratio": [1e-4, 1, 300],
    "flip": [0, "auto"],
    "register": [False],
    "round_trip": [1],
    "numerical_aperture": [1.3],
    "tolerance": [0, 10],
    "outer_iterations": [1],
    "gamma": [1e-6, 1e6],
    "c2": [1e-3, 1e4],
    "preset": ["published"],
    "scattering": ["ignore"],
    "stripes": ["keep", "remove"],
    "free_surface": [False],
    "registration": ["affine", "planes", "deformable"],
    "uneven_light": ["ignore"],
    "repair_counts": [False],
    "tuning": [1],
}


@st.composite
def jobs(draw):
    shape = tuple(draw(st.lists(st.sampled_from([1, 2, 3, 7, 12, 23, 41]), min_size=1, max_size=3)))
    axis = draw(st.integers(0, len(shape) - 1))
    specimen = maec.simulate(
        shape,
        axis=axis,
        photons=draw(st.sampled_from([300, 0, 0.5, 5, 1e5, 1e9])),
        optical_depth=draw(st.sampled_from([2, 0, 10, 50])),
        specimen=draw(st.sampled_from(["tissue", "embryo"])),
        turbidity=draw(st.sampled_from([0, 2, 30])),
        refraction=draw(st.sampled_from([0, 0.004, 0.1])),
        seed=draw(st.integers(0, 3)),
    )
    dtype = np.dtype(draw(st.sampled_from(["<f4", ">f8", "u1", ">u2", "<i4", "f2", "?"])))
    limit = {"b": 1, "f": np.finfo("f2").max if dtype == "f2" else np.inf}.get(dtype.kind) or np.iinfo(dtype).max
    views = [
        draw(st.sampled_from(LAYOUTS))(np.minimum(view, limit, dtype=float).astype(dtype)) for view in specimen.views
    ]
    if dtype.kind == "f" and draw(st.booleans()):
        views[0][np.random.default_rng(0).random(shape) < 0.3] = np.nan
    for view in views:
        view.flags.writeable = False
    names = draw(st.sets(st.sampled_from(sorted(OPTIONS)), max_size=3))
    keywords = {name: draw(st.sampled_from(OPTIONS[name])) for name in sorted(names)}
    spacing = [draw(st.sampled_from([1, 0.03, 40])) for _ in shape]
    return specimen, views, keywords | {"axis": axis, "spacing": spacing, "max_iterations": 40}


FUNCTIONS = {
    "estimate": lambda specimen, views, **keywords: maec.estimate(views, **keywords),
    "three views": lambda specimen, views, **keywords: maec.estimate(
        [*views, np.sqrt(specimen.density).round()], angles=(0, 180, 60), **keywords
    ),
    "correct_density": lambda specimen, views, **keywords: maec.correct_density(
        views, specimen.attenuation, **keywords
    ),
    "fit_attenuation": lambda specimen, views, **keywords: maec.fit_attenuation(
        views[:1], specimen.density, **keywords
    ),
    "estimate_spim": lambda specimen, views, **keywords: maec.estimate_spim(
        [views, [view // 2 for view in specimen.views]], **keywords
    ),
}


@pytest.mark.parametrize("function", FUNCTIONS)
@hypothesis_settings(
    max_examples=25,
    derandomize=True,
    phases=[Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(job=jobs())
def test_a_result_is_finite_and_non_negative(function, job):
    specimen, views, keywords = job
    try:
        result = FUNCTIONS[function](specimen, views, **keywords)
    except maec.InputError:
        reject()
    for name in (
        "attenuation",
        "emission_attenuation",
        "scattering",
        "emission_scattering",
        "density",
        "misfit",
        "standard_error",
    ):
        if (image := getattr(result, name, None)) is not None:
            assert image.shape == views[0].shape
            assert np.all(np.isfinite(image) & (image >= 0)), name
    assert result.explained is None or 0 <= result.explained <= 1
