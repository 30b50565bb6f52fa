"""What the counts say about the depth, for one Raman channel and for two facing lidars."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import ndimage, special

from .channel import Channel

TINY = 1e-100


class CountModel(Protocol):
    """The negative log-likelihood of each bin, as a function of its depth."""

    def clear_depth(self) -> np.ndarray:
        """The best depth for each profile if there were no extinction."""

    def derivatives(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient, and the Fisher information."""

    def loss(self, depth: np.ndarray) -> float:
        """The sum over the bins, up to a constant, by which fits are compared."""

    def residuals(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts that this depth leaves unexplained, and their variance if it is the truth."""

    def signal_share(self, depth: np.ndarray) -> np.ndarray:
        """The part of that variance that is not the background's. It is zero in a missing bin."""

    def times(self, factor: float) -> "CountModel":
        """The same, with each count worth ``factor`` photons."""

    def of_profiles(self, profiles: slice) -> Self:
        """That of a part of the series."""

    def redrawn(self, depth: np.ndarray, rng: np.random.Generator) -> "CountModel":
        """That of another recording, if this depth is the truth."""


@dataclass(frozen=True)
class KnownBackscatter:
    """One channel whose light is ``exp(-depth)``."""

    channel: Channel

    def clear_depth(self) -> np.ndarray:
        return np.log((self.channel.gain.sum(axis=0) + 1) / (np.maximum(self.channel.net.sum(axis=0), 0) + 1))

    def loss(self, depth: np.ndarray) -> float:
        return float(special.kl_div(self.channel.counts, self._mean(depth)).sum())

    def residuals(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.channel.counts - self._mean(depth), self._mean(depth)

    def derivatives(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        signal = self.channel.gain * np.exp(-depth)
        share = signal / (signal + self.channel.background + TINY)
        return share * self.channel.counts - signal, share * signal

    def signal_share(self, depth: np.ndarray) -> np.ndarray:
        return self.channel.gain * np.exp(-depth) / self._mean(depth)

    def times(self, factor: float) -> "KnownBackscatter":
        return KnownBackscatter(self.channel.times(factor))

    def of_profiles(self, profiles: slice) -> "KnownBackscatter":
        return KnownBackscatter(self.channel.cut(profiles=profiles))

    def redrawn(self, depth: np.ndarray, rng: np.random.Generator) -> "KnownBackscatter":
        return KnownBackscatter(self.channel.redrawn(np.exp(-depth), rng))

    def _mean(self, depth: np.ndarray) -> np.ndarray:
        return self.channel.gain * np.exp(-depth) + self.channel.background + TINY


@dataclass(frozen=True)
class SharedBackscatter:
    """Two channels whose light is ``β exp(∓depth / 2)``, with β unknown in every bin.

    Given a bin's sum, its split is binomial with odds that do not hold β. With a background, the binomial gradient
    in the net counts still has a mean of zero, and is weighted by the signal's share of its variance: a
    quasi-likelihood. Fitting a β per bin instead would bias the depth wherever the background dominates.
    """

    near: Channel
    far: Channel

    def sensitivity(self, depth: np.ndarray) -> np.ndarray:
        """The counts in both channels per unit of β. It is NaN where both are missing."""
        both = self.near.gain * np.exp(-depth / 2) + self.far.gain * np.exp(depth / 2)
        return np.where(both > 0, both, np.nan)

    def clear_depth(self) -> np.ndarray:
        first, second = self._signals
        trust = first * second / (first + second + TINY)
        depth = np.log((second + TINY) / (first + TINY)) - self._offset
        return (trust * depth).sum(axis=0) / (trust.sum(axis=0) + TINY)

    def loss(self, depth: np.ndarray) -> float:
        """Half of χ², with variances that do not depend on the fit."""
        first, second = self._signals
        variance = self._variances(second / (first + second + TINY))[1]
        return float(np.sum(self._imbalance(special.expit(depth + self._offset)) ** 2 / variance) / 2)

    def derivatives(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = special.expit(depth + self._offset)
        of_signal, in_all = self._variances(share)
        return of_signal / in_all * self._imbalance(share), of_signal**2 / in_all

    def residuals(self, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = special.expit(depth + self._offset)
        return self._imbalance(share), self._variances(share)[1]

    def signal_share(self, depth: np.ndarray) -> np.ndarray:
        return np.divide(*self._variances(special.expit(depth + self._offset)))

    def times(self, factor: float) -> "SharedBackscatter":
        return SharedBackscatter(self.near.times(factor), self.far.times(factor))

    def of_profiles(self, profiles: slice) -> "SharedBackscatter":
        return SharedBackscatter(self.near.cut(profiles=profiles), self.far.cut(profiles=profiles))

    def redrawn(self, depth: np.ndarray, rng: np.random.Generator) -> "SharedBackscatter":
        beta = np.nan_to_num(sum(self._signals) / self.sensitivity(depth))
        near, far = self.near.redrawn(beta * np.exp(-depth / 2), rng), self.far.redrawn(beta * np.exp(depth / 2), rng)
        return SharedBackscatter(near, far)

    def _imbalance(self, share: np.ndarray) -> np.ndarray:
        """By how much the second channel falls short of this share of the signal."""
        return share * self.near.net - (1 - share) * self.far.net

    def _variances(self, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The imbalance's variance from the signal alone, and with the backgrounds."""
        of_signal = sum(self._signals) * share * (1 - share)
        return of_signal, of_signal + share**2 * self.near.background + (1 - share) ** 2 * self.far.background + TINY

    @cached_property
    def _offset(self) -> np.ndarray:
        """The log odds at a depth of zero."""
        return np.log((self.far.gain + TINY) / (self.near.gain + TINY))

    @cached_property
    def _signals(self) -> tuple[np.ndarray, np.ndarray]:
        return _expected_signal(self.near), _expected_signal(self.far)


def _expected_signal(channel: Channel) -> np.ndarray:
    """The mean over neighbours, so that a bin's weight does not follow its own noise, unless it clearly differs."""
    net, gain = (ndimage.convolve1d(array, np.ones(15), axis=0) for array in (channel.net, channel.gain))
    smooth = np.maximum(net, 1) * channel.gain / (gain + TINY)
    differs = np.abs(channel.net - smooth) > 3 * np.sqrt(smooth + channel.background + 1)
    return np.where(differs, np.maximum(channel.net, 1), smooth)
