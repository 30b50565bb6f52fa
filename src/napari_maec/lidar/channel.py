"""From what an instrument recorded to a Poisson channel: checks, dead time, overlap, background and reach."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..errors import InputError
from .shot import dark_bins

LEAST_BINS = 10
LIGHT_M_PER_NS = 0.299792458
# A detector that is dead for longer than it is live has left the range in which its dead time is a constant.
LEAST_LIVE = 0.5
# No photon counter recovers faster. A smaller dead time is one in seconds or microseconds.
SHORTEST_DEAD_NS = 0.1
# A measured overlap scatters around zero by up to this share of its full value.
OVERLAP_NOISE = 0.02


@dataclass(frozen=True)
class Channel:
    """``counts ~ Poisson(gain · light + background)``, with one row per bin and one column per profile.

    ``gain`` holds all that is known: range, overlap, dead time and the air. All are zero in a missing bin.
    ``background_error`` is the standard error of an estimated background, which a profile's bins share.
    """

    counts: np.ndarray
    gain: np.ndarray
    background: np.ndarray
    background_error: np.ndarray

    @property
    def net(self) -> np.ndarray:
        return self.counts - self.background

    def times(self, factor: float | np.ndarray) -> "Channel":
        return Channel(*(array * factor for array in vars(self).values()))

    def cut(self, bins: slice = slice(None), profiles: slice = slice(None)) -> "Channel":
        return Channel(*(array[bins, profiles] for array in vars(self).values()))

    def redrawn(self, light: np.ndarray, rng: np.random.Generator) -> "Channel":
        """Another recording of this light, with another estimate of its background."""
        counts = rng.poisson(self.gain * light + self.background).astype(float)
        slip = self.background_error * rng.standard_normal(counts.shape[1])
        return replace(self, counts=counts, background=np.maximum(self.background + slip, 0))

    def reached(self) -> np.ndarray:
        """The bins up to the last one behind which there is still signal, over a tenth of the range."""
        present = np.flatnonzero(self.gain.any(axis=1))
        width, end = max(present.size // 10, 3), int(present[-1]) + 1 if present.size else len(self.gain)
        net, counts, error = (
            window_sums(np.pad(array[:end], ((0, width - 1), (0, 0)), mode="symmetric"), width)
            for array in (self.net, self.counts, self.background_error)
        )
        lit = np.pad(net > 4 * np.sqrt(counts + error**2 + 1), ((0, len(self.gain) - end), (0, 0)))
        return np.logical_or.accumulate(lit[::-1])[::-1]


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """A float64 copy, with NaN for masked entries."""
    try:
        return np.ma.array(values, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error


def as_range(range_m: ArrayLike) -> np.ndarray:
    """The centres of the bins, checked."""
    centres = as_numbers(range_m, "range_m")
    if centres.ndim != 1 or centres.size < LEAST_BINS:
        raise InputError(f"The range has shape {centres.shape}. Give one distance per bin, for {LEAST_BINS} or more.")
    if (wrong := np.flatnonzero(~(np.isfinite(centres[1:] + centres[:-1]) & (centres[1:] > centres[:-1])))).size:
        before, after = centres[wrong[0] : wrong[0] + 2]
        raise InputError(f"The range goes from {before:g} to {after:g}. It must rise from each bin to the next.")
    return centres


def as_counts(counts: ArrayLike, range_m: np.ndarray, warnings: list[str]) -> np.ndarray:
    """One row per bin and one column per profile, checked, with NaN where a bin is missing."""
    table = as_numbers(counts, "counts")
    if table.ndim not in (1, 2) or table.shape[-1] != range_m.size or table.size == 0:
        raise InputError(
            f"The counts have shape {table.shape}, for {range_m.size} ranges. "
            "Give one count per bin, or one such row per profile."
        )
    table[np.isinf(table)] = np.nan
    if (table < 0).any() or (table > 1e15).any():
        raise InputError(
            f"The counts run from {np.nanmin(table):g} to {np.nanmax(table):g}. Give raw photon counts, with no "
            "background taken off and no range correction, and NaN for missing bins."
        )
    if (table % 1 > 0).any():
        warnings.append(
            "The counts are not whole numbers. The smoothing and the uncertainty take them for photons, "
            "so give sums over the shots, not means or rates."
        )
    return np.ascontiguousarray(np.atleast_2d(table).T)


def as_amounts(values: ArrayLike, size: int, name: str, each: str) -> np.ndarray:
    """``size`` finite numbers that are not negative, from as many or from one."""
    amounts = as_numbers(values, name)
    if amounts.shape not in ((), (size,)) or not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError(f"{name} must be finite and not negative: one number, or one per {each} ({size}).")
    return np.broadcast_to(amounts, (size,))


def record(
    range_m: np.ndarray,
    counts: np.ndarray,
    clear_signal: np.ndarray,
    *,
    background: ArrayLike | None,
    overlap: ArrayLike,
    dead_time_ns: float,
    shots: ArrayLike | None,
    warnings: list[str],
) -> Channel:
    """Put the instrument into the model, and leave the counts raw. A background of None is estimated."""
    gain = (clear_signal * _as_overlap(overlap, range_m.size))[:, None]
    dead_per_count = _dead_per_count(range_m, counts.shape[1], dead_time_ns, shots)
    live = 1 - counts * dead_per_count
    if (choked := range_m[(live < LEAST_LIVE).any(axis=1) & (gain[:, 0] > 0)]).size:
        warnings.append(
            f"Bins between {choked[0]:.0f} and {choked[-1]:.0f} m were left out, since the detector was dead for "
            "more than half of the time. If that is a surprise, check the dead time and the number of shots."
        )
    live = np.where(live >= LEAST_LIVE, live, 0)
    counts = np.where(live > 0, counts, 0)
    if background is None:
        level, error = _estimate_background(range_m, counts, live, gain[:, 0], warnings)
    else:
        recorded = as_amounts(background, counts.shape[1], "background", "profile")
        level, error = recorded / np.maximum(1 - recorded * dead_per_count, LEAST_LIVE), np.zeros(1)
    return Channel(counts, live * gain, live * level, live * error).times(gain > 0)


def window_sums(values: np.ndarray, width: int) -> np.ndarray:
    """The sum of each run of ``width`` rows."""
    totals = np.cumulative_sum(values, axis=0, include_initial=True)
    return totals[width:] - totals[:-width]


def open_time_ns(range_m: np.ndarray, profiles: int, shots: ArrayLike) -> np.ndarray:
    """For how long each profile's bins gathered counts."""
    if not (summed := as_amounts(shots, profiles, "shots", "profile")).all():
        raise InputError("shots is 0. Give the number of laser shots that are summed in each profile.")
    return 2 * np.median(np.diff(range_m)) / LIGHT_M_PER_NS * summed


def _as_overlap(overlap: ArrayLike, bins: int) -> np.ndarray:
    """Tiny negative values are noise around zero, and so are positive ones of their size."""
    shares = as_numbers(overlap, "overlap")
    if 0 < (noise := -shares.min(initial=0)) <= OVERLAP_NOISE * shares.max(initial=0):
        shares[shares <= noise] = 0
    return as_amounts(shares, bins, "overlap", "bin")


def _dead_per_count(range_m: np.ndarray, profiles: int, dead_time_ns: float, shots: ArrayLike | None) -> np.ndarray:
    """The share of a bin's time for which one count blinds a non-paralysable detector."""
    if not 0 <= dead_time_ns < np.inf:
        raise InputError(f"The dead time is {dead_time_ns}. Give it in nanoseconds, or 0 for none.")
    if dead_time_ns == 0:
        return np.zeros(profiles)
    if dead_time_ns < SHORTEST_DEAD_NS:
        raise InputError(
            f"The dead time is {dead_time_ns:g} ns, which no detector reaches. It looks like seconds or microseconds: "
            "give it in nanoseconds, such as 4."
        )
    if shots is None:
        raise InputError("A dead time needs shots: the number of laser shots that are summed in each profile.")
    return dead_time_ns / open_time_ns(range_m, profiles, shots)


def _estimate_background(
    range_m: np.ndarray, counts: np.ndarray, live: np.ndarray, gain: np.ndarray, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each profile's background and its standard error, from the dark bins before the shot or else the far third.

    The far bins are seldom dark, so they are fitted as clean air plus a constant.
    """
    early = range_m < 0
    level, error, left = np.zeros((3, counts.shape[1]))
    for t in range(counts.shape[1]):
        valid = np.flatnonzero(live[:, t])
        bins = valid[dark_bins(counts[valid, t], np.flatnonzero(early[valid]))] if valid.size else valid
        if bins.size < LEAST_BINS:
            bins = valid[len(valid) * 2 // 3 :]
        if bins.size < 3 or not counts[bins, t].any():
            continue
        shapes = live[bins, t, None] * np.c_[np.ones(bins.size), gain[bins] / (gain[bins].max() or 1)]
        mean = np.full(bins.size, counts[bins, t].mean())
        for _ in range(3):  # least squares with the Poisson weights of the last round
            scale = 1 / np.sqrt(mean + 0.1)
            amounts = optimize.nnls(shapes * scale[:, None], counts[bins, t] * scale)[0]
            mean = shapes @ amounts
        level[t], left[t] = amounts[0], mean[-1] - amounts[0] * shapes[-1, 0]
        error[t] = np.linalg.norm(np.linalg.pinv(shapes * scale[:, None])[0])
    if (left > 5 * np.sqrt(level + left + 1)).any():
        warnings.append(
            "The signal is still strong in the last bins, so the estimated background is unsure, and too low if "
            "there is aerosol in the far third of the range. Give the background if you know it."
        )
    # A constant that cannot be told from zero would only bend the far range.
    return np.where(level > 2 * error, level, 0), error
