"""The public functions. Each takes the fields of :class:`Settings` as keywords."""

from collections.abc import Callable, Mapping, Sequence
from threading import Event
from typing import Any, Unpack, cast

from ..acquisition.view import View
from ..arrays import ImageLike, as_image
from ..errors import InputError
from ..operators.paths import LightPath
from ..progress import Monitor, Progress
from ..settings import Settings
from ..settings.keywords import SettingKeywords
from ..settings.model import gather
from .request import Request, as_views
from .resampled_views import Alignment, align_request
from .result import Result, SpimResult
from .series import run


def estimate(
    views: Sequence[View | ImageLike] | ImageLike,
    *,
    paths: Sequence[LightPath] | None = None,
    mask: ImageLike | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    **keywords: Unpack[SettingKeywords],
) -> Result:
    """Measure the attenuation α from views lit from different sides, and return it with the density β.

    With ``A_j`` the sum along view j's light, the views ``u_j`` are explained by minimising

        Σ_j Σ_voxels [β exp(-A_j α) + u_j (A_j α - log β)] + λα TV(α) + λβ TV(β),    α, β ≥ 0

    first over α with β in closed form, then over β. Raising ``lambda_alpha`` gives a smoother attenuation, and
    raising ``lambda_beta`` a smoother density. Both are chosen from the data by default.

    Parameters
    ----------
    views
        Each a :class:`View`, or a bare NumPy, Dask or Zarr array of one to three axes, which the settings describe.
        Of two bare arrays, the first is lit from index 0 and the second from the other end.
    paths
        One light path per view, for geometries that the settings ``angles`` and ``numerical_aperture`` do not cover.
    mask
        True in the specimen, on view 1's grid. It replaces the mask that is found from the views.
    settings
        Settings to start from, such as an earlier ``result.settings``. Keywords override them.
    progress
        Called with a :class:`Progress` as the job goes on.
    cancel
        Setting this event makes the job raise :class:`Cancelled`.
    **keywords
        Any of the :class:`Settings`.

    Returns
    -------
    Result
        The attenuation and the density, with the findings that say how far to trust them.

    Raises
    ------
    InputError
        If the views or the settings cannot be used.

    References
    ----------
    V. Debarnot, J. Kahn and P. Weiss, "Multiview Attenuation Estimation and Correction", 2017.

    Examples
    --------
    >>> import napari_maec as maec
    >>> specimen = maec.simulate((96, 128))
    >>> result = maec.estimate(specimen.views, axis=0)
    >>> result.density.shape, result.explained > 0.8
    ((96, 128), True)
    """
    drawn = None if mask is None else as_image(mask, "The mask")
    request = Request(as_views(views, 2), gather(settings, keywords), paths, mask=drawn)
    return cast(Result, run(request, Monitor(progress, cancel)))


def correct_density(
    views: Sequence[View | ImageLike] | ImageLike,
    attenuation: ImageLike,
    *,
    paths: Sequence[LightPath] | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    **keywords: Unpack[SettingKeywords],
) -> Result:
    """The density of one view or more, given their attenuation.

    Parameters
    ----------
    views
        One image, or a list of them.
    attenuation
        On view 1's grid, per unit of ``spacing``.
    paths, settings, progress, cancel, **keywords
        As for :func:`estimate`.

    Returns
    -------
    Result
        With a copy of the attenuation.

    Examples
    --------
    >>> import napari_maec as maec
    >>> specimen = maec.simulate((96, 128))
    >>> maec.correct_density(specimen.views[:1], specimen.attenuation).density.dtype.name
    'float32'
    """
    known = as_image(attenuation, "The attenuation")
    request = Request(_listed(views, known), gather(settings, keywords), paths, attenuation=known)
    return cast(Result, run(request, Monitor(progress, cancel)))


def fit_attenuation(
    views: Sequence[View | ImageLike] | ImageLike,
    density: ImageLike,
    *,
    paths: Sequence[LightPath] | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    **keywords: Unpack[SettingKeywords],
) -> Result:
    """The attenuation of one view or more, given their density.

    Parameters
    ----------
    views
        One image, or a list of them.
    density
        In photons, on view 1's grid and scale. NaN and negative values count as missing.
    paths, settings, progress, cancel, **keywords
        As for :func:`estimate`.

    Returns
    -------
    Result
        With a copy of the density.

    Examples
    --------
    >>> import napari_maec as maec
    >>> specimen = maec.simulate((96, 128))
    >>> maec.fit_attenuation(specimen.views[:1], specimen.density).converged
    True
    """
    known = as_image(density, "The density")
    request = Request(_listed(views, known), gather(settings, keywords), paths, density=known)
    return cast(Result, run(request, Monitor(progress, cancel)))


def estimate_spim(
    views: Sequence[Sequence[ImageLike]] | ImageLike,
    *,
    settings: Settings | Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    **keywords: Unpack[SettingKeywords],
) -> SpimResult:
    """The excitation attenuation, the emission attenuation and the density of a four-view light sheet.

    Parameters
    ----------
    views
        ``views[sheet][camera]`` counts 0 for the side of index 0, along ``sheet_axis`` and ``camera_axis``. The
        settings that align the views move the second camera.
    settings, progress, cancel, **keywords
        As for :func:`estimate`.

    Returns
    -------
    SpimResult
        Both attenuations and the density, with the findings that say how far to trust them.

    Examples
    --------
    >>> import napari_maec as maec
    >>> specimen = maec.simulate_spim((24, 32, 32))
    >>> maec.estimate_spim(specimen.views, sheet_axis=2, camera_axis=0).emission_attenuation.shape
    (24, 32, 32)
    """
    return cast(
        SpimResult, run(Request(_spim_views(views), gather(settings, keywords), spim=True), Monitor(progress, cancel))
    )


def align(
    views: Sequence[View | ImageLike] | Sequence[Sequence[ImageLike]] | ImageLike,
    *,
    paths: Sequence[LightPath] | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
    **keywords: Unpack[SettingKeywords],
) -> Alignment:
    """The views on view 1's grid, as the other functions see them. With a result's settings, as that run saw them.

    Parameters
    ----------
    views
        As for :func:`estimate`, or two lists of two arrays as for :func:`estimate_spim`.
    paths, settings, progress, cancel, **keywords
        As for :func:`estimate`.

    Returns
    -------
    Alignment

    Examples
    --------
    >>> import napari_maec as maec
    >>> first, second = maec.simulate((96, 128)).views
    >>> maec.align([first, second[:, 3:]]).description
    'View 2 is shifted by (0, -3) voxels.'
    """
    spim = isinstance(views, Sequence) and all(isinstance(row, Sequence) and _holds_arrays(row) for row in views)
    request = Request(_spim_views(views) if spim else as_views(views, 2), gather(settings, keywords), paths, spim)
    return align_request(request, Monitor(progress, cancel))


def _holds_arrays(items: Sequence[Any]) -> bool:
    return all(getattr(item, "shape", ()) for item in items)


def _spim_views(views: Any) -> list[View]:
    if _length(views) != 2 or any(_length(views[sheet]) != 2 for sheet in (0, 1)):
        raise InputError("Give four views as views[sheet][camera]: two lists of two images.")
    return as_views([views[sheet][camera] for sheet in (0, 1) for camera in (0, 1)], 4)


def _length(items: Any) -> int:
    return len(items) if isinstance(items, Sequence) else (*getattr(items, "shape", ()), 0)[0]


def _listed(views: Any, known: ImageLike) -> list[View]:
    """The views, of which a single one may come without its list."""
    return as_views([views] if getattr(views, "shape", None) == tuple(known.shape) else views, 1)
