"""A long series is fitted in overlapping stretches, since a joint fit's cost grows with the cube of its profiles."""

import numpy as np

# The prior across time reaches a few profiles far, so those near a stretch's end are also fitted in the next one.
STRETCH, SHARED = 16, 4


def stretches(profiles: int) -> list[tuple[slice, np.ndarray]]:
    """Evenly spread runs of profiles, with the share that each has in its profiles' result. They fade into another."""
    if profiles <= STRETCH:
        return [(slice(0, profiles), np.ones(profiles))]
    count = -(-(profiles - SHARED) // (STRETCH - SHARED))
    runs = [slice(start, start + STRETCH) for start in np.linspace(0, profiles - STRETCH, count).round().astype(int)]
    fade, total = np.hanning(STRETCH + 2)[1:-1], np.zeros(profiles)
    for run in runs:
        total[run] += fade
    return [(run, fade / total[run]) for run in runs]
