"""Sweeps of the four Poisson data terms, in float32 with inner loops that vectorise.

Three of the proximal maps have no cheap closed form. Each takes one clipped Newton step from the current L x,
which is exact at the fixed point, where y = L x.
"""

import numpy as np

from ..compute import kernel

ZERO, HALF, ONE, TWO, TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2), np.float32(1e-30)
DEEPEST = np.float32(60)  # exp(-60) is still a normal float32
TAYLOR = tuple(np.float32(1 / factorial) for factorial in (5040, 720, 120, 24, 6, 2))
RAYS_AT_ONCE = 2048


@kernel
def _decay(depth: np.float32) -> np.float32:
    """``exp(-depth)`` to five digits, as a polynomial's 64th power: a call to ``exp`` would not vectorise."""
    t = min(depth, DEEPEST) * np.float32(-1 / 64)
    e = TAYLOR[0] * t + TAYLOR[1]
    e = (((((e * t + TAYLOR[2]) * t + TAYLOR[3]) * t + TAYLOR[4]) * t + TAYLOR[5]) * t + ONE) * t + ONE
    for _ in range(6):
        e *= e
    return e


@kernel
def sweep_pair(
    x: np.ndarray,
    pull: np.ndarray,
    memory: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    level: np.float32,
    keep: np.float32,
    gain: np.float32,
    lag: np.float32,
    penalty: np.float32,
    start: int,
    stop: int,
) -> float:
    """``Σ (u₁ + u₂) log(1 + eᵈ) - u₂ d`` with ``d = (A₁ - A₂) x + level``, on a range of rays.

    Arrays are (step along the light, ray). Returns the pull on the level.
    """
    level_pull = 0.0
    for low in range(start, stop, RAYS_AT_ONCE):
        high = min(low + RAYS_AT_ONCE, stop)
        running, pulled = np.full(high - low, level), np.zeros(high - low, np.float32)
        for i in range(len(x)):
            row = x[i, low:high]
            for p in range(row.size):
                running[p] -= row[p]
        for i in range(len(x)):
            row, out, m = x[i, low:high], pull[i, low:high], memory[i, low:high]
            u1, u2 = first[i, low:high], second[i, low:high]
            for p in range(row.size):
                d = running[p] + row[p]
                running[p] = d + row[p]
                v = keep * m[p] + gain * d
                e = _decay(abs(d))
                larger = ONE / (ONE + e)
                smaller = e * larger
                slope = u1[p] * larger - u2[p] * smaller if d > ZERO else u1[p] * smaller - u2[p] * larger
                newton = (slope + penalty * (d - v)) / ((u1[p] + u2[p]) * larger * smaller + penalty)
                y = d - min(max(newton, -ONE), ONE)
                m[p] = v - y + lag * y
                r = penalty * (y + y - v - d)
                out[p] -= TWO * pulled[p] + r  # Dᵀ r = (sum of r after) - (sum of r before); the total comes below
                pulled[p] += r
        for i in range(len(x)):
            out = pull[i, low:high]
            for p in range(out.size):
                out[p] += pulled[p]
        for p in range(pulled.size):
            level_pull += pulled[p]
    return level_pull


@kernel
def sweep_shares(
    depths: np.ndarray,
    memory: np.ndarray,
    counts: np.ndarray,
    exposures: np.ndarray,
    keep: np.float32,
    gain: np.float32,
    lag: np.float32,
    penalty: np.float32,
    start: int,
    stop: int,
) -> None:
    """``Σ_j u_j s_j + N log Σ_j e_j exp(-s_j)``: how m views share a voxel's photons. Replaces the depths s by pulls.

    Arrays are (view, voxel). The Hessian is diagonal plus rank one, so Sherman-Morrison gives the Newton step.
    """
    views = len(depths)
    for low in range(start, stop, RAYS_AT_ONCE):
        high = min(low + RAYS_AT_ONCE, stop)
        width = high - low
        sums, work = np.zeros((6, width), np.float32), np.empty((2, views, width), np.float32)
        least, light, total, above, under, largest = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
        for j in range(views):
            s = depths[j, low:high]
            for p in range(width):
                least[p] = min(least[p], s[p])
        for j in range(views):
            s, u, e, share = depths[j, low:high], counts[j, low:high], exposures[j, low:high], work[0, j]
            for p in range(width):
                share[p] = e[p] * _decay(s[p] - least[p])
                light[p] += share[p]
                total[p] += u[p]
        for j in range(views):
            s, u, m, share, step = depths[j, low:high], counts[j, low:high], memory[j, low:high], work[0, j], work[1, j]
            for p in range(width):
                fraction = share[p] / (light[p] + TINY)
                m[p] = keep * m[p] + gain * s[p]
                softness = ONE / (total[p] * fraction + penalty)
                step[p] = (u[p] - total[p] * fraction + penalty * (s[p] - m[p])) * softness
                share[p] = fraction * softness
                above[p] += fraction * step[p]
                under[p] += penalty * share[p]
        for j in range(views):
            share, step = work[0, j], work[1, j]
            for p in range(width):
                step[p] += share[p] * total[p] * (above[p] / (under[p] + TINY))
                largest[p] = max(largest[p], abs(step[p]))
        for j in range(views):
            s, m, step = depths[j, low:high], memory[j, low:high], work[1, j]
            for p in range(width):
                v, y = m[p], s[p] - step[p] / max(largest[p] * TWO, ONE)
                m[p] = v - y + lag * y
                s[p] = penalty * (y + y - v - s[p])


@kernel
def sweep_depths(
    depths: np.ndarray,
    memory: np.ndarray,
    counts: np.ndarray,
    unattenuated: np.ndarray,
    keep: np.float32,
    gain: np.float32,
    lag: np.float32,
    penalty: np.float32,
    start: int,
    stop: int,
) -> None:
    """``Σ β exp(-s) + u s``, whose proximal map is a Lambert W. Replaces the depths s by pulls."""
    for j in range(len(depths)):
        s, m = depths[j, start:stop], memory[j, start:stop]
        u, density = counts[j, start:stop], unattenuated[j, start:stop]
        for p in range(s.size):
            v = keep * m[p] + gain * s[p]
            mean = density[p] * _decay(max(s[p], np.float32(-20)))
            newton = (u[p] - mean + penalty * (s[p] - v)) / (mean + penalty)
            y = s[p] - min(max(newton, -ONE), ONE)
            m[p] = v - y + lag * y
            s[p] = penalty * (y + y - v - s[p])
