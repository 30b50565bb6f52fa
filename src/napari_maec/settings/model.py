"""Every setting, with its default and its description."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, field_validator

from ..errors import InputError
from .origin import outdated

if TYPE_CHECKING:
    from .keywords import SettingKeywords

Auto = Literal["auto"]
Number = Annotated[float, Field(ge=-1e30, le=1e30)]
Weight = Annotated[float, Field(ge=0, le=1e30)]
Positive = Annotated[float, Field(ge=1e-30, le=1e30)]
Count = Annotated[int, Field(ge=1)]
Way = Literal["+x", "-x", "+y", "-y", "+z", "-z"]
Level = Annotated[float, Field(gt=0)]  # may be infinite, for a view that never saturates

# What the first release did where there is now a choice. Its settings files get these values, and so does the preset.
FIRST_RELEASE: dict[str, Any] = {
    "free_surface": False,
    "scattering": "ignore",
    "stripes": "keep",
    "registration": "shift",
    "repair_counts": False,
    "uneven_light": "ignore",
    "reuse_choices": False,
    "mask_artefacts": False,
    "share_attenuation": False,
}
_PUBLISHED = FIRST_RELEASE | {
    "surroundings": "unknown",
    "binning": 1,
    "view_ratio": 1.0,
    "register": False,
    "saturation": None,
    "mask_padding": False,
    "mask_hot_pixels": False,
    "keep_brightness": False,
}
ONE_IMAGE: dict[str, Any] = {"series_axes": (), "channel_axis": None}  # of a series
_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)

# The keyword `register` hides a method of abstract classes that a model never needs.
warnings.filterwarnings("ignore", 'Field name "register" in "Settings" shadows')


def _setting(default: Any, section: str, title: str, description: str, accepts: str) -> Any:
    return Field(
        default, title=title, description=description, json_schema_extra={"section": section, "accepts": accepts}
    )


class Settings(BaseModel):
    """Everything that decides a result. Frozen: :meth:`replace` makes a changed copy.

    >>> Settings(preset="published", binning=2).view_ratio
    1.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    _chosen: frozenset[str] = PrivateAttr(frozenset())

    # fmt: off
    axis: int | Auto = _setting(
        0, "light", "Light axis", "The array axis that the light travels along. View 1 is lit from index 0.",
        'an axis number or "auto"')
    spacing: tuple[Positive, ...] | None = _setting(
        None, "light", "Voxel size", "The attenuation is reported per unit of this length, or per voxel without it.",
        "one positive number per axis, or none")
    series_axes: tuple[int, ...] = _setting(
        (), "light", "Series axes", "Time or channel axes, whose images are solved one by one. Every other setting "
        "counts only the axes that are left.", "axis numbers")
    channel_axis: int | None = _setting(
        None, "light", "Channel axis", "The series axis that holds channels. They share one warp, which is found in "
        "the clearest of them.", "one of the series axes, or none")
    sheet_axis: int = _setting(
        -1, "four views", "Sheet axis", "The axis that the light sheets travel along.", "an axis number")
    camera_axis: int = _setting(
        0, "four views", "Camera axis", "The axis that the cameras look along.", "an axis number")
    stage_angles: tuple[Number, ...] | Auto | None = _setting(
        None, "turned specimen", "Stage angles", "By how many degrees the specimen was turned for each view. They may "
        "be a few degrees off, and in either sense. auto finds them.", 'one angle per view, "auto" or none')
    illumination: Way | tuple[Way, ...] | None = _setting(
        None, "turned specimen", "Illumination", "The way that the exciting light travels in each stack. It takes the "
        "place of the light axis.", "a way such as +x or -y, one per view, or none")
    detection: Way | tuple[Way, ...] | None = _setting(
        None, "turned specimen", "Detection", "The way that the emitted light leaves each stack: -z if the camera "
        "looks from the first plane. None loses no light on the way out.", "a way such as -z, one per view, or none")
    rotation_axis: int | Auto = _setting(
        "auto", "turned specimen", "Rotation axis", "The axis of view 1 that the specimen turns about. auto takes the "
        "one that is square to both the sheet and the camera.", 'an axis number or "auto"')
    emission_ratio: Weight | Auto = _setting(
        "auto", "turned specimen", "Emission ratio", "The attenuation of the emitted light over that of the exciting "
        "light.", 'a number of zero or more, or "auto"')
    voxel_size: Positive | Auto = _setting(
        "auto", "turned specimen", "Result's voxel size", "The side of the result's cubic voxels, in the unit of "
        "spacing. auto takes the views' finest.", 'a positive number, or "auto"')
    region: tuple[tuple[int, int], ...] | None = _setting(
        None, "turned specimen", "Region", "The part to return, in view 1's voxels. It may reach beyond view 1. None "
        "takes view 1's field, and what other views show of the specimen beyond it.",
        "a start and a stop for each axis, or none")
    deconvolve: bool = _setting(
        True, "optics", "Deconvolve", "Undo the point spread and the haze of turned views, and of any views whose "
        "point spread is given. Without it, the views are only weighted by their light.", "true or false")
    psf: tuple[Positive, ...] | Auto = _setting(
        "auto", "optics", "Point spread", "Its standard deviations, in the unit of spacing. auto takes it from the "
        "views' optics or from beads, or else finds it from the views.", 'one positive number per axis, or "auto"')
    angles: tuple[Number, ...] | None = _setting(
        None, "optics", "View angles", "The direction of each view's light, in degrees from the light axis "
        "towards the angle axis. None means two opposite views.", "one angle per view, or none")
    angle_axis: int | None = _setting(
        None, "optics", "Angle axis", "The axis that light at 90 degrees travels along. None takes the last "
        "axis other than the light axis.", "an axis number, or none")
    round_trip: Weight = _setting(
        0.0, "optics", "Confocal round trip", "In a confocal the light returns by the way that it came. Give the "
        "ratio c of emission to excitation attenuation, about 1, to report the one-way coefficient.",
        "a number of zero or more")
    numerical_aperture: Weight = _setting(
        0.0, "optics", "Numerical aperture", "Integrate the attenuation over the objective's cone. 0 uses one ray.",
        "a number from zero to below the refractive index")
    refractive_index: Annotated[float, Field(ge=1, le=5)] = _setting(
        1.333, "optics", "Refractive index", "Of the medium around the specimen; sets the cone's angle.",
        "a number from 1 to 5")
    surroundings: Literal["clear", "unknown"] = _setting(
        "clear", "optics", "Surroundings", "Whether the dark medium around the specimen is clear. Choose unknown "
        "where unlabelled parts absorb.", '"clear" or "unknown"')
    scattering: Literal["auto", "ignore"] = _setting(
        "auto", "optics", "Scattering", "Measure how fast fine detail is lost with depth, and restore it, where the "
        "views show such a loss.", '"auto" or "ignore"')
    stripes: Literal["auto", "keep", "remove"] = _setting(
        "auto", "optics", "Stripes", "auto removes stripes along the light as far as the views disagree on them. "
        "remove also takes faint ones, and may take real fibres.", '"auto", "keep" or "remove"')
    uneven_light: Literal["auto", "ignore"] = _setting(
        "auto", "optics", "Uneven light", "Even out a brightness that changes from plane to plane, and the difference "
        "between the profiles of two opposite beams. Ignored, they pass for attenuation.", '"auto" or "ignore"')

    offset: Number | tuple[Number, ...] | Auto = _setting(
        0.0, "camera", "Offset", "What the camera records in the dark, in counts.", 'a number, one per view, or "auto"')
    gain: Positive | tuple[Positive, ...] | Auto = _setting(
        1.0, "camera", "Gain", "Counts per photon.", 'a positive number, one per view, or "auto"')
    read_noise: Weight | tuple[Weight, ...] | Auto = _setting(
        0.0, "camera", "Read noise", "The camera's noise in the dark, in electrons.",
        'a number of zero or more, one per view, or "auto"')
    saturation: Level | tuple[Level, ...] | Auto | None = _setting(
        "auto", "camera", "Saturation", "Counts at or above this level are left out.",
        'a positive number, one per view, "auto" or none')
    mask_padding: bool = _setting(
        True, "camera", "Leave out padding", "Treat zero padding and empty planes as missing, not as dark.",
        "true or false")
    mask_hot_pixels: bool = _setting(
        True, "camera", "Leave out hot pixels", "Treat single voxels far above all their neighbours as missing. One "
        "that every view shows stays in the density.", "true or false")
    mask_artefacts: bool = _setting(
        True, "camera", "Leave out artefacts", "Treat what only one view shows, such as a bead or a bubble's shadow, "
        "as missing in that view, and say where it is.", "true or false")
    repair_counts: bool = _setting(
        True, "camera", "Repair counts", "Undo integer wrap-around, subtract the pattern of the sensor's rows and "
        "columns, and treat a frame that holds only the offset as missing.", "true or false")
    view_ratio: Positive | tuple[Positive, ...] | Auto = _setting(
        "auto", "camera", "View ratio", "How bright view 2 is against view 1, attenuation apart.",
        'a positive number, one for each view after the first, or "auto"')

    flip: tuple[int, ...] | Auto = _setting(
        (), "alignment", "Mirrored axes", "The axes on which view 2, or the second camera, is mirrored. auto finds "
        "them, and the angle by which a slide was turned.", 'axis numbers, or "auto"')
    register: bool = _setting(
        True, "alignment", "Align views", "Find how the views are displaced, and undo it.", "true or false")
    registration: Literal["auto", "shift", "affine", "planes", "deformable"] = _setting(
        "auto", "alignment", "Kind of warp", "auto takes the simplest that the views call for: none, a shift, an "
        "affine map, a shift for each plane, or a smooth deformation.",
        '"auto", "shift", "affine", "planes" or "deformable"')
    shift: tuple[Number, ...] | tuple[tuple[Number, ...], ...] | Auto = _setting(
        "auto", "alignment", "Shift", "How far view 2 is displaced from view 1, in voxels, after mirroring and the "
        "transform. Numbers take the place of the search.",
        'one number per axis, one such list for each view after the first, or "auto"')
    transform: tuple[tuple[Number, ...], ...] | None = _setting(
        None, "alignment", "Transform", "An affine matrix found elsewhere, from the voxel indices of view 2, "
        "after mirroring, to those of view 1. The search starts from it.",
        "a square matrix with one row more than there are axes, or none")
    warp: str | None = _setting(
        "auto", "alignment", "Warp", "What a run found beyond the shift. With that run's shift, it repeats the "
        "alignment exactly.", 'the text that a run wrote, "auto" or none')

    lambda_alpha: Weight | tuple[Weight, Weight] | Auto = _setting(
        "auto", "smoothing", "Attenuation smoothing λα", "Larger values give a smoother attenuation with less detail.",
        'a number of zero or more (for four views, one or two), or "auto"')
    overdispersion: Weight | Auto = _setting(
        "auto", "smoothing", "Overdispersion φ", "The relative variance that haze and stripes add to the photon noise. "
        "The attenuation is fitted to counts that are blurred and down-weighted accordingly.",
        'a number of zero or more, or "auto"')
    free_surface: bool = _setting(
        True, "smoothing", "Sharp surface", "Let the attenuation step at the specimen's outline, and smooth it only "
        "inside. It needs clear surroundings.", "true or false")
    denoiser: Literal["tv", "nonlocal", "none"] = _setting(
        "tv", "smoothing", "Denoiser", "For the density: tv keeps edges, nonlocal keeps texture, and none is "
        "unbiased, for measuring intensities.", '"tv", "nonlocal" or "none"')
    lambda_beta: Weight | Auto = _setting(
        "auto", "smoothing", "Density smoothing λβ", "The tv denoiser's weight. Larger values remove more noise and "
        "more detail.", 'a number of zero or more, or "auto"')
    nonlocal_strength: Positive | Auto = _setting(
        "auto", "smoothing", "Non-local strength", "The nonlocal denoiser's strength, near 1. Larger values remove "
        "more noise and more detail.", 'a positive number, or "auto"')
    keep_brightness: bool = _setting(
        True, "smoothing", "Keep brightness", "Give back the light that denoising takes from small, dim structures.",
        "true or false")
    reuse_choices: bool = _setting(
        True, "smoothing", "Reuse choices", "In a series, a time point that resembles an earlier one takes its "
        "automatic smoothing. That is faster, and the smoothing does not flicker.", "true or false")
    share_attenuation: bool = _setting(
        True, "smoothing", "Channels share the map", "Each channel takes the attenuation of the one that shows most of "
        "the tissue, times a fitted factor, unless its own data show another pattern.", "true or false")
    binning: Count | tuple[Count, ...] | Auto = _setting(
        "auto", "smoothing", "Binning", "Voxels summed along each axis to find the attenuation. The density keeps "
        "full resolution.", 'a whole number of 1 or more, one per axis, or "auto"')

    tolerance: Weight = _setting(
        0.02, "solver", "Tolerance", "Stop when the attenuation is estimated to be this close to the minimiser, as a "
        "fraction.", "a number of zero or more")
    max_iterations: Count = _setting(
        500, "solver", "Most iterations", "Give up, with a warning, after this many.", "a whole number of 1 or more")
    outer_iterations: Annotated[int, Field(ge=0)] = _setting(
        0, "solver", "Further alternations", "Refit the attenuation to the density, and back. Seldom an improvement.",
        "a whole number of zero or more")
    gamma: Positive | tuple[Positive, Positive] | Auto = _setting(
        "auto", "solver", "γ", "The SDMM's step. It changes the speed, not the answer.", 'a positive number, or "auto"')
    c1: Positive | tuple[Positive, Positive] | Auto = _setting(
        "auto", "solver", "c1", "The SDMM's scale for the data term.", 'a positive number, or "auto"')
    c2: Positive | tuple[Positive, Positive] | Auto = _setting(
        "auto", "solver", "c2", "The SDMM's scale for total variation.", 'a positive number, or "auto"')
    c3: Positive | tuple[Positive, Positive] | Auto = _setting(
        "auto", "solver", "c3", "The SDMM's scale for positivity.", 'a positive number, or "auto"')
    tuning: Literal[1, 2] = _setting(
        2, "solver", "Tuning", "Has no effect. Older settings files hold it.", "1 or 2")
    preset: Literal["published"] | None = _setting(
        None, "solver", "Preset", "published is the paper's model alone: dimming, with unknown surroundings, a ratio "
        "of 1 and plain TV. Nothing is binned, aligned, masked or repaired. Other settings override it.",
        '"published" or none')
    memory: Count | None = _setting(
        None, "solver", "Memory", "The budget, such as 2GB. None follows the free memory.",
        'bytes, a size such as "2GB", or none')
    # fmt: on

    def __init__(self, **keywords: Unpack["SettingKeywords"]) -> None:
        values = {name: _plain(value) for name, value in keywords.items()}
        if values.get("preset") == "published":
            values = _PUBLISHED | values
        try:
            super().__init__(**values)
        except ValidationError as error:
            names = dict.fromkeys(str(problem["loc"][0]) for problem in error.errors())
            raise InputError(" ".join(_complaint(name, values[name]) for name in names)) from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def replace(self, **changes: Unpack["SettingKeywords"]) -> "Settings":
        """A validated copy with some settings changed.

        What a run chose from the data, and depends on a changed setting, goes back to ``"auto"``.

        Parameters
        ----------
        **changes
            The new values. A new preset brings all its values.

        Returns
        -------
        Settings
        """
        given: dict[str, Any] = {**changes}
        if given.get("preset") == "published" != self.preset:
            given = _PUBLISHED | given
        asked = Settings(**(given_values(self) | given))
        changed = {name for name in given if getattr(asked, name) != getattr(self, name)}
        chosen = self._chosen - given.keys()
        return set_to_auto(marked(asked, chosen), outdated(chosen, changed))

    @field_validator("flip", "series_axes", "spacing", "angles", "stage_angles", "shift", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int | float) and not isinstance(value, bool) else value

    @field_validator("offset", "gain", "read_noise", "saturation", "view_ratio", mode="before")
    @classmethod
    def _sheet_by_sheet(cls, value: Any) -> Any:
        nested = isinstance(value, tuple) and value and all(isinstance(row, tuple) for row in value)
        return sum(value, ()) if nested else value

    @field_validator("illumination", "detection", mode="before")
    @classmethod
    def _ways_apart(cls, value: Any) -> Any:
        return tuple(filter(None, re.split(r"[,\s]+", value))) if isinstance(value, str) and "," in value else value

    @field_validator("memory", mode="before")
    @classmethod
    def _in_bytes(cls, value: Any) -> Any:
        if isinstance(value, str) and (match := _SIZE.fullmatch(value)):
            number, prefix, binary = match.groups()
            return int(float(number) * (1024 if binary else 1000) ** " kmgt".index((prefix or " ").lower()))
        return value


def gather(settings: Settings | Mapping[str, Any] | None, keywords: Mapping[str, Any]) -> Settings:
    """The settings of a public call: its keywords on top of its ``settings`` argument."""
    if isinstance(settings, Settings):
        return settings.replace(**keywords)
    return Settings(**{**(settings or {}), **keywords})


def given_values(settings: Settings) -> dict[str, Any]:
    """Those that are not left to their default."""
    return {name: getattr(settings, name) for name in settings.model_fields_set}


def chosen_names(settings: Settings) -> frozenset[str]:
    """The settings whose values a run chose from the data, in place of ``"auto"``."""
    return settings._chosen


def marked(settings: Settings, chosen: Iterable[str]) -> Settings:
    copy = settings.model_copy()
    copy._chosen = frozenset(chosen)
    return copy


def set_to_auto(settings: Settings, names: Collection[str]) -> Settings:
    values = given_values(settings)
    values.update(dict.fromkeys(names, "auto"))
    return marked(Settings(**values), settings._chosen.difference(names))


def with_resolved(settings: Settings, resolved: Mapping[str, Any]) -> Settings:
    """The settings that repeat a run which used the values ``resolved``."""
    chosen = {name for name in resolved if getattr(settings, name) == "auto"}
    return marked(Settings(**(given_values(settings) | {**resolved})), settings._chosen | chosen)


def describe(name: str, key: str) -> str:
    """A setting's ``"section"``, or what it ``"accepts"``, in words."""
    extra: Any = Settings.model_fields[name].json_schema_extra
    return str(extra[key])


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(_plain(item) for item in value) if isinstance(value, list | tuple) else value


def _complaint(name: str, value: Any) -> str:
    if name not in Settings.model_fields:
        close = difflib.get_close_matches(name, Settings.model_fields, 1)
        remedy = f"Did you mean {close[0]}?" if close else f"The settings are: {', '.join(Settings.model_fields)}."
        return f"Unknown setting {name!r}. {remedy}"
    negative = ", which is negative" if isinstance(value, int | float) and value < 0 else ""
    return f"{name} cannot be {value!r}{negative}. Give {describe(name, 'accepts')}."


Settings.__doc__ = f"{Settings.__doc__}\n    Attributes\n    ----------\n" + "".join(
    f"    {name} : {describe(name, 'accepts')}\n        {field.description} Default: {field.default!r}.\n"
    for name, field in Settings.model_fields.items()
)
