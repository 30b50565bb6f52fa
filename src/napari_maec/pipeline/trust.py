"""How well the model fits, and plain warnings where a result should not be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..filters import along, box_mean, ratio
from ..model.forward import chi_squared, predict, transmissions
from ..prepare.binning import Binned
from ..prepare.mistakes import light_trends
from ..settings import to_text
from .acquisition import Acquisition
from .geometry import Arm
from .shading import Shading

_FAINT_DEPTH = 0.08


@dataclass(frozen=True)
class Agreement:
    """χ² over the specimen, per degree of freedom and in units of the noise: about 1 for a perfect model."""

    fitted: float
    constant: float
    """With no attenuation, and one ratio per view."""
    freedom: float

    @classmethod
    def of(
        cls, binned: Binned, shading: Shading, lit: np.ndarray, quantum: float, density_known: bool
    ) -> "Agreement | None":
        """None where there is nothing to compare: one view of an unknown density."""
        views, chosen = len(binned.counts), np.flatnonzero(lit)
        chosen = chosen[:: len(chosen) // 100_000 + 1]
        counts, depths = (values.reshape(views, -1).take(chosen, axis=1) for values in (binned.counts, shading.depths))
        exposures = None if binned.exposures is None else binned.exposures.reshape(views, -1).take(chosen, axis=1)
        freedom = np.count_nonzero(counts.any(axis=0)) * (views - (not density_known))
        if freedom == 0:
            return None
        density = np.maximum(binned.brightness.ravel()[chosen], 0) if density_known else None
        covered = np.ones_like(counts) if exposures is None else exposures
        totals = counts.sum(axis=1, dtype=float)
        levels = ratio(
            totals, np.sum(covered * (counts.sum(axis=0) if density is None else density), axis=1, dtype=float)
        )
        lights = transmissions(depths, shading.ratios, exposures), covered * levels[:, None].astype(np.float32)
        fitted, constant = (
            float(chi_squared(counts, predict(counts, light, density)[0], 0.1 * quantum).sum(dtype=float))
            / freedom
            / quantum
            for light in lights
        )
        return cls(fitted, constant, freedom)

    @property
    def explained(self) -> float:
        return max(1 - self.fitted / self.constant, 0.0) if self.constant > 0 else 0.0

    @property
    def _chance(self) -> float:
        return 5 * (2 / self.freedom) ** 0.5

    @property
    def views_differ(self) -> bool:
        return self.constant > 1.02 + self._chance

    @property
    def is_poor(self) -> bool:
        """Whether more is left than noise, and than a small part of what there was to explain."""
        return self.fitted - 1 > max(0.3 + self._chance, 0.02 * (self.constant - 1))


def fit_warnings(agreement: Agreement | None, shading: Shading, lit: np.ndarray, mistaken: bool) -> list[str]:
    found = []
    if (
        agreement is not None
        and agreement.is_poor
        and (agreement.fitted - 1 > 0.15 * (agreement.constant - 1) or mistaken)
    ):
        found.append(
            f"The model does not fit well: attenuation explains {agreement.explained:.0%} of the difference between "
            f"the views, and what is left is {agreement.fitted**0.5:.1f} times the noise. Scattering, stripes, "
            "movement or a wrong offset do that. The misfit map shows where."
        )
    elif not mistaken and lit.any() and float(shading.depths.max()) < _FAINT_DEPTH:
        found.append(
            f"There is too little attenuation to measure: the optical depth stays below {_FAINT_DEPTH}. "
            "There is nothing to correct, and the density is the mean of the views."
        )
    elif not mistaken and agreement is not None and not agreement.views_differ and agreement.explained < 0.01:
        found.append(
            "There is too little attenuation to measure at this photon level: the views differ by no more than their "
            "noise, so there may be nothing to correct. Record more photons."
        )
    if not all(0.4 < value < 2.5 for value in shading.ratios):
        found.append(
            f"The views differ greatly in brightness (ratios {to_text(shading.ratios[1:])}). If their exposures were "
            "alike, attenuation outside the field or in unlabelled tissue is being taken for it: set view_ratio."
        )
    return found


def specimen_warnings(
    arms: Sequence[Arm], binned: Binned, shading: Shading, lit: np.ndarray, quantum: float
) -> list[str]:
    found = []
    every = (slice(None, None, 2),) * lit.ndim
    shaded = shading.depths[(slice(None), *every)].min(axis=0) > 1.5
    if shaded.any():
        per_voxel = box_mean(binned.brightness[every]) * (len(binned.counts) / shading.grid.cell_volume)
        lost = np.count_nonzero(shaded & (per_voxel < 4 * quantum)) / max(np.count_nonzero(shaded | lit[every]), 1)
        if lost > 0.03:
            found.append(
                f"The centre is too dark to recover: in {lost:.0%} of the specimen little light arrives from any side, "
                "and a voxel holds under 4 photons. The standard error shows where. Record more photons."
            )
    for axis in sorted(set().union(*(arm.lit_axes(lit.ndim) for arm in arms))):
        cut = np.count_nonzero(lit[along(axis, 0)] | lit[along(axis, -1)]) / max(
            np.count_nonzero(lit.any(axis=axis)), 1
        )
        if cut > 0.2:
            found.append(
                f"The specimen is cut by the edge of the field along the light (axis {axis}), on {cut:.0%} of the rays. "
                "Attenuation outside the field cannot be measured, so each of those rays may be off by a factor. "
                "Record the whole depth if you can."
            )
    for number, share in enumerate(binned.left_out, 1):
        if share > 0.02:
            found.append(
                f"View {number} is missing or saturated on {min(share, 1):.0%} of the signal. Those voxels take their "
                "density from the other views; where all are saturated, it is too low."
            )
    return found


def mistakes(acquisition: Acquisition, arms: Sequence[Arm], binned: Binned, agreement: Agreement | None) -> list[str]:
    """Name the mistake in the set-up that a poor fit, or views left unaligned, point to."""
    settings, found = acquisition.settings, []
    poor = agreement is not None and agreement.is_poor
    for group in range(1, max(acquisition.groups) + 1):
        name = f"view {group + 1}" if len(arms) == 1 else "the second camera"
        if poor and (wrong := _misoriented(acquisition, group, name)):
            found.append(wrong)
        elif not settings.register and settings.shift == "auto" and (poor or settings.preset is None):
            shift = acquisition.measure_shift(group)
            if shift is not None and np.abs(shift).max() > 0.25:
                found.append(
                    f"The views are not aligned: {name} is shifted by {tuple(shift.tolist())} voxels. Turn register on."
                )
    if found or agreement is None or not agreement.views_differ or not (poor or agreement.explained < 0.02):
        return found
    return [text for arm in arms if (text := _misdirected(arm, binned, agreement))]


def _misoriented(acquisition: Acquisition, group: int, name: str) -> str | None:
    axes, turn = acquisition.orientation(group).best()
    if turn is not None:
        return turn.warning(name)
    if axes:
        flip = tuple(sorted(set(axes) ^ set(acquisition.settings.flip if group == 1 else ())))
        return f"The views are not aligned: {name} seems mirrored on axes {axes}. Set flip to {flip}."
    return None


def _misdirected(arm: Arm, binned: Binned, agreement: Agreement) -> str | None:
    if len(arm.paths) != 2 or arm.lit_axes(binned.brightness.ndim) != {arm.axis}:
        return None
    first, second = arm.pooled(binned.counts)
    best, *others = light_trends(first, second)
    if best.strength < 50 * max(agreement.fitted, 1) * float(np.mean(first + second) > 0):
        return None
    setting = {"excitation_attenuation": "sheet_axis", "emission_attenuation": "camera_axis"}.get(arm.name, "axis")
    if best.axis != arm.axis:
        if best.strength < 2 * next(trend.strength for trend in others if trend.axis == arm.axis):
            return None
        swap = "" if best.rising else ", and swap the views"
        return f"The light axis seems wrong: the views fade along axis {best.axis}. Set {setting} to {best.axis}{swap}."
    expected = arm.paths[0].forward(np.ones((2,) * first.ndim), (1.0,) * first.ndim)
    if best.rising != (np.diff(expected, axis=arm.axis).sum() > 0):
        return (
            f"The views seem swapped along {setting} {arm.axis}: the first grows brighter where its light should fade. "
            "Give first the view that is lit from index 0."
        )
    return None
