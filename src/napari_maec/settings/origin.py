"""Which of the values that a run chose from the data no longer hold once a setting changes."""

from collections.abc import Set

SOLVER_CONSTANTS = ("gamma", "c1", "c2", "c3")
# In the order in which a job uses them. A chosen value depends on its own row, and on those above it.
ORDER_OF_USE = (
    ("preset", "series_axes", "channel_axis", "spacing", "axis", "sheet_axis", "camera_axis"),
    ("stage_angles", "illumination", "detection", "rotation_axis", "voxel_size", "region"),
    ("offset", "gain", "read_noise", "saturation", "mask_padding", "mask_hot_pixels", "repair_counts"),
    ("flip", "register", "registration", "shift", "transform", "warp"),
    ("angles", "angle_axis", "round_trip", "numerical_aperture", "refractive_index", "binning"),
    ("deconvolve", "psf", "emission_ratio"),
    ("mask_artefacts", "share_attenuation"),
    ("surroundings", "uneven_light", "free_surface", "scattering", "stripes", "overdispersion"),
    ("view_ratio", "lambda_alpha"),
    SOLVER_CONSTANTS,
    ("denoiser", "lambda_beta", "nonlocal_strength", "keep_brightness"),
)


def outdated(chosen: Set[str], changed: Set[str]) -> set[str]:
    """Those of ``chosen`` that are to be chosen again after the settings ``changed``."""
    for first, row in enumerate(ORDER_OF_USE):
        if not changed.isdisjoint(row):
            return {name for later in ORDER_OF_USE[first:] for name in later if name in chosen}
    return set()
