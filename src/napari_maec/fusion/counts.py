"""Photons and the light that they were recorded in: of each view apart, and of all together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..attenuation.transmission import Transmission
from ..blocks.regions import Region
from ..filters import clipped_fairly, ratio
from ..registration.warp import RegisteredView
from ..solver.frame import Frame


@dataclass(frozen=True)
class ViewCounts:
    """Each view's photons, and what it would record of a unit density, as (view, *voxels). Zero where missing."""

    counts: np.ndarray
    light: np.ndarray

    @classmethod
    def read(cls, views: Sequence[RegisteredView], transmission: Transmission, region: Region) -> "ViewCounts":
        photons, light = [view.read(region) for view in views], transmission.on(region)
        counts = np.array([view.values for view in photons])
        if any(view.valid is not None for view in photons):
            valid = np.array([np.ones(light.shape[1:], bool) if view.valid is None else view.valid for view in photons])
            # A saturated value is a lower bound, and counts wherever the other views say less.
            valid |= counts > light * np.maximum(ratio(np.sum(counts * valid, 0), np.sum(light * valid, 0)), 0)
            counts *= valid
            light *= valid
        return cls(counts, light)

    def part(self, box: Region) -> "ViewCounts":
        return ViewCounts(self.counts[(slice(None), *box)], self.light[(slice(None), *box)])


class DensityScale(NamedTuple):
    """At a typical bright voxel."""

    density: float = 1.0
    noise: float = 1.0
    photon_size: float = 1.0


@dataclass(frozen=True)
class SummedCounts:
    """All views summed: ``photons`` has the mean ``light · density``."""

    photons: np.ndarray
    light: np.ndarray
    read_variance: float = 0.0
    photon_size: float = 1.0
    """What one photon adds to a value: 1, unless the camera's gain is plainly wrong."""

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return self.photon_size * mean + self.read_variance

    def capped(self, ceiling: float) -> "SummedCounts":
        return replace(self, photons=np.minimum(self.photons, np.float32(ceiling)))

    def closed_form(self) -> np.ndarray:
        """The unbiased density."""
        return ratio(clipped_fairly(self.photons), self.light)

    def standard_error(self) -> np.ndarray:
        return ratio(np.sqrt(self.variance(np.maximum(self.photons, self.photon_size))), self.light)

    def scale(self) -> DensityScale:
        step = self.photons.size // 50_000 * 2 + 1
        photons, light = (values.reshape(-1)[::step].astype(float) for values in (self.photons, self.light))
        photons = np.maximum(photons, 0)
        if not np.sum(photons * light) > 0:
            return DensityScale(photon_size=self.photon_size)
        count, mean_light = np.sum(photons**2) / photons.sum(), np.sum(photons * light) / photons.sum()
        return DensityScale(
            float(count / mean_light), math.sqrt(self.variance(count)) / float(mean_light), self.photon_size
        )

    def split(self, frame: Frame, noise_kept: float) -> tuple["SummedCounts", np.ndarray]:
        """An exposure with four fifths of the photons, and an independent estimate of the density from the rest.

        The two are independent only if the split is as noisy as the data, of whose variance resampling left a share.
        """
        rng, photons = np.random.default_rng(0), frame.pack(self.photons)  # so that the order of the axes is moot
        whole_photons = np.rint(np.clip(photons / (noise_kept * self.photon_size), 0, 1e15)).astype(np.int64)
        photons *= np.where(whole_photons > 0, rng.binomial(whole_photons, 0.2) / np.maximum(whole_photons, 1), 0.2)
        photons += 0.4 * math.sqrt(noise_kept * self.read_variance) * rng.standard_normal(photons.shape)
        rest = frame.unpack(photons)
        kept = replace(
            self, photons=self.photons - rest, light=0.8 * self.light, read_variance=0.8 * self.read_variance
        )
        return kept, ratio(rest, 0.2 * self.light)
