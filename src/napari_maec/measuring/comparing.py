"""Specimens that are to be compared get the same smoothing, or a difference between them may be the smoothing's."""

from typing import Any

import numpy as np

from ..settings import Settings

SMOOTHINGS = ("lambda_alpha", "lambda_beta", "nonlocal_strength", "binning")


def held_smoothing(runs: list[Settings]) -> dict[str, Any]:
    """The settings that give further specimens the smoothing of one, from its ``result.settings``.

    Of a series, give the settings of its ``parts``: the middle one by λα is taken, since a setting holds for all.
    """
    solved = [run for run in runs if run.lambda_alpha != "auto"] or runs
    middle = sorted(solved, key=lambda run: 0 if run.lambda_alpha == "auto" else np.mean(run.lambda_alpha))
    return {name: value for name in SMOOTHINGS if (value := getattr(middle[len(middle) // 2], name)) != "auto"}
