"""A short search for the best value of one positive weight."""

import math
from collections.abc import Callable


def least_score(
    score: Callable[[float], float],
    start: float,
    factor: float = 2.0,
    most_steps: int = 5,
    indifference: float = -math.inf,
) -> float:
    """Walk downhill from ``start`` by ``factor``, then take the vertex of a parabola in the weight's logarithm.

    A warm-started ``score`` is called three times if ``start`` is close, and always on neighbouring weights.
    If the next two weights score within ``indifference`` of the best, there is no vertex, and the larger is taken.
    """
    scores: dict[int, float] = {}

    def at(step: int) -> float:
        if step not in scores:
            scores[step] = score(start * factor**step)
        return scores[step]

    best = 0
    sense = 1 if at(0) > at(1) else -1
    while at(best + sense) < at(best):
        best += sense
        if abs(best) == most_steps:
            return start * factor**best
    if all(at(best + ahead) < at(best) + indifference for ahead in (1, 2)):
        return start * factor ** (best + 2)
    below, middle, above = at(best - 1), at(best), at(best + 1)
    curvature = below - 2 * middle + above
    vertex = (below - above) / (2 * curvature) if curvature > 0 and math.isfinite(curvature) else 0.0
    return start * factor ** (best + vertex)
