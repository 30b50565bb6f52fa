"""From a rough attenuation to the blur of every view: its point spread, the haze and the stripes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from ..acquisition.geometry import direction_of
from ..acquisition.point_spread import PointSpread
from ..acquisition.view import View
from ..attenuation.fitting import Fitted
from ..blocks.field import BinField
from ..compute import spread
from ..findings import Finding, views_named
from ..operators.paths import LightPath, legs
from ..registration.comparison import Prepared
from ..settings import Settings
from .beads import beads_in, typical_bead
from .blur_fit import fit_blur
from .imaging import HAZY_VIEW, Blur
from .point_spreads import FROM_BEADS, FROM_VIEWS_ALONE, SourcedSpread, about_point_spreads
from .richardson_lucy import NoiseModel
from .spectra import Spectra
from .stripe_gains import Stripes

_FAINTEST_HAZE = 0.15  # scatterings on the longest way: noise alone measures up to a tenth
_NO_STRIPES = 1.0  # see `Spectra.stripes`: what views without any reach
_ROUND = 1.3  # a point spread that is no longer than this, for its width, has the same resolution from all sides


@dataclass(frozen=True, eq=False)
class MeasuredBlur:
    views: Sequence[View]
    point_spreads: tuple[SourcedSpread, ...]
    blur: Blur
    scattering: BinField | None = None
    """Scatterings per unit of length, on whichever way blurs more."""

    @classmethod
    def stated(cls, views: Sequence[View], is_turned: bool) -> "MeasuredBlur":
        """Before anything is measured."""
        spreads = tuple(SourcedSpread.of(view, is_turned) for view in views)
        return cls(
            views, spreads, Blur(tuple(each.spread for each in spreads), tuple(tuple(v.spacing or ()) for v in views))
        )

    @property
    def is_sharp(self) -> bool:
        """Whether a deconvolution would have nothing to undo: no haze, and no point spread that is known or long."""
        unknown = all(each.source in (None, FROM_VIEWS_ALONE) for each in self.point_spreads)
        longest = max(float(each.spread.widths.max()) for each in self.point_spreads)
        return unknown and longest < _ROUND * self.blur.resolution and self.blur.scatterings is None

    def with_beads(self, fitted: Fitted) -> "MeasuredBlur":
        """For the views whose point spread is only a guess. Those with equal voxels pool their beads."""
        observed, spreads = fitted.observed, list(self.point_spreads)
        guessed = [index for index, each in enumerate(spreads) if each.source == FROM_VIEWS_ALONE]
        medium, grid, noise = ~observed.mask.inside, observed.grids.coarse, noise_model(observed.prepared)
        for spacing in {self.blur.spacings[index] for index in guessed}:
            members = [index for index in guessed if self.blur.spacings[index] == spacing]
            search = partial(beads_in, medium=medium, grid=grid, spacing=spacing, noise=noise)
            found = spread(search, [observed.prepared.views[index] for index in members])
            if (bead := typical_bead(list(chain(*found)))) is not None:
                for index in members:
                    spreads[index] = SourcedSpread(PointSpread.of_bead(bead, spacing), FROM_BEADS)
        return self._with(spreads)

    def refined(self, fitted: Fitted, settings: Settings) -> "MeasuredBlur":
        observed, grid = fitted.observed, fitted.coarse.grid
        prepared, inside = observed.prepared, observed.mask.inside
        spacing = prepared.registered.spacing
        paths = [
            [leg for each in observed.geometries for leg in legs(each.paths[each.members[n]])]
            for n in range(len(self.views))
        ]
        ways = np.swapaxes([_ways(own, inside, np.multiply(spacing, grid.widths)) for own in paths], 0, 1)
        sheets = np.array([direction_of(own[0], len(spacing)) for own in paths])
        spectra = Spectra.of(prepared.views, fitted.coarse, inside, spacing, sheets, noise_model(prepared))
        guessed = np.array([each.source == FROM_VIEWS_ALONE for each in self.point_spreads])
        at_blocks = ways[(..., *(spectra.centres.T / grid.widths).astype(int).T)]
        hazy = settings.scattering == "auto"
        found = fit_blur(spectra, self._exponents(prepared, spectra, guessed), at_blocks, min(spacing), hazy=hazy)

        def lengthened(known: SourcedSpread) -> SourcedSpread:
            axial, *lateral = known.spread.widths
            return replace(known, spread=PointSpread.gaussian([max(axial * found.elongation, min(lateral)), *lateral]))

        spreads = [lengthened(each) if guess else each for each, guess in zip(self.point_spreads, guessed, strict=True)]
        blur, scattering = (
            replace(
                self._with(spreads).blur, scatterings=None, stripes=None, excess=found.excess, own_haze=found.own_haze
            ),
            None,
        )
        scatterings = np.tensordot(found.scattering, ways, 1) + found.own_haze.reshape((-1,) + (1,) * inside.ndim)
        if scatterings.max() > _FAINTEST_HAZE:
            blur = replace(blur, scatterings=BinField.of(grid, scatterings), spread=found.spread)
            scattering = BinField.of(grid, inside * found.scattering.max())
        stripes = max(found.stripes - _NO_STRIPES, settings.stripes == "remove")
        if stripes > 0 and settings.stripes != "keep":
            shares = BinField.of(grid, ways[0] / max(ways[0].max(), 1e-30))
            blur = replace(blur, stripes=Stripes(stripes, sheets, shares))
        return MeasuredBlur(self.views, tuple(spreads), blur, scattering)

    def notes(self, numbers: Sequence[int]) -> Iterator[Finding]:
        """``numbers`` are the views' indices among the user's."""
        yield from about_point_spreads(self.point_spreads, numbers)
        if (scatterings := self.blur.scatterings) is not None:
            kept = math.exp(-float(scatterings.values.min(axis=0).max()))
            text = (
                f"The specimen scatters: where the best view is worst, {kept:.0%} of its light is not blurred. "
                "The detail has been restored, which also raises the noise in the centre."
            )
            yield Finding("scattering", "note", text)
        if self.blur.own_haze is not None and (hazy := np.array(numbers)[self.blur.own_haze > HAZY_VIEW].tolist()):
            text = f"More blurred than the others throughout: {views_named(hazy)}. It counts for less."
            yield Finding("unequal-blur", "note", text)
        if self.blur.stripes is not None:
            yield Finding(
                "stripes", "note", "Stripes along the light have been removed where the views disagree on them."
            )

    def _with(self, spreads: Sequence[SourcedSpread]) -> "MeasuredBlur":
        blur = replace(self.blur, point_spreads=tuple(each.spread for each in spreads))
        return replace(self, point_spreads=tuple(spreads), blur=blur)

    def _exponents(self, prepared: Prepared, spectra: Spectra, guessed: np.ndarray) -> np.ndarray:
        """See :func:`fit_blur`."""
        per_voxel, exponents = spectra.frequencies * np.array(prepared.registered.spacing)[:, None], []
        for view, known, spacing, guess in zip(
            prepared.views, self.point_spreads, self.blur.spacings, guessed, strict=True
        ):
            own = np.linalg.inv(view.warp.matrix[:-1, :-1]).T @ per_voxel / np.array(spacing)[:, None]
            axial = guess * 0.5 * (own[0] * known.spread.widths[0]) ** 2
            own[0] *= not guess
            exponents.append([axial, -np.log(np.abs(known.spread.transfer(own)) + 1e-6)])
        return np.swapaxes(exponents, 0, 1)


def noise_model(prepared: Prepared) -> NoiseModel:
    return NoiseModel(prepared.photon_size, prepared.dark_variance)


def _ways(paths: Sequence[LightPath], inside: np.ndarray, spacing: np.ndarray) -> list[np.ndarray]:
    """The lengths in the specimen up to each bin's middle, on the way in and on the way out."""
    body = inside.astype(np.float32)
    ways = [
        np.maximum(path.forward(body, spacing.tolist()) - body * np.float32(spacing.min() / 2), 0) for path in paths
    ]
    return [*ways, np.zeros_like(body)][:2]
