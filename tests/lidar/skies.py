"""Simulated recordings, written from the lidar equation without the package's own atmosphere."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

RANGE_M = np.arange(300.0, 5701, 30)
SEPARATION_M = 6000.0
# Rayleigh cross-sections at 355 and 387 nm, in m², from Bucholtz's fit (Applied Optics 34, 2765).
CROSS_SECTIONS = 2.754e-30, 1.921e-30
AIR = {"pressure_hpa": 1000 * np.exp(-RANGE_M / 8000), "temperature_k": 290 - 0.006 * RANGE_M}


def layers(r=RANGE_M):
    return np.select([r < 1500, r < 3000, r < 3800], [2e-4, 4e-5, 1.4e-4], 4e-5)


def snr(truth, found):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - found))


def raman_mean(extinction, photons, angstrom=1.0):
    """Expected counts, with ``photons`` in the first bin."""
    molecules = 100 * AIR["pressure_hpa"] / (1.380649e-23 * AIR["temperature_k"])
    both_ways = molecules * sum(CROSS_SECTIONS) + extinction * (1 + (355 / 387) ** angstrom)
    signal = molecules / RANGE_M**2 * np.exp(-cumulative_trapezoid(both_ways, RANGE_M, initial=0))
    return photons * signal / signal[..., :1]


def facing_means(extinction, photons):
    """Expected counts of both lidars, with about ``photons`` halfway; the backscatter; and √(C1 C2)."""
    depth = extinction[0] * RANGE_M[0] + cumulative_trapezoid(extinction, RANGE_M, initial=0)
    whole = depth[-1] + extinction[-1] * (SEPARATION_M - RANGE_M[-1])
    backscatter = extinction / (40 + 20 * np.sin(RANGE_M / 700))
    first = 2 * backscatter / RANGE_M**2 * np.exp(-2 * depth)
    second = backscatter / 2 / (SEPARATION_M - RANGE_M) ** 2 * np.exp(-2 * (whole - depth))
    constant = photons / np.median(np.sqrt(first * second))
    return constant * np.array([first, second]), backscatter, constant


def draw(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(float)
