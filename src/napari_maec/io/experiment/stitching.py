"""Each tile's place and brightness, from one fit to all the overlaps.

The fit minimises absolute deviations. A false match then loses to the others, and the weak pull towards what the file
says leaves most tiles exactly there.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from napari_maec.findings import Finding
from napari_maec.io.experiment.matching import Match, Seam, matched, seams_of
from napari_maec.io.experiment.mosaic import MosaicTile, TileGain
from napari_maec.io.formats.scene import affine
from napari_maec.io.formats.stacks import Stack, grouped, labels_of

# Weights, where a match has 1. One tile's stacks move together unless their own overlaps say otherwise.
_TOGETHER, _AS_STORED = 1e-2, 1e-4
# A ratio that all seams along an axis share is the shading within a tile. As gains it would add up to a false slope
# across the mosaic. It costs more than one tile's gain, and less than two.
_SHADING = 1.5 * _AS_STORED
_ON_A_VOXEL = 0.3  # about a match's own error, in voxels
_CONTRADICTS = 2.0  # voxels between a match and the fit
_LEAST_GAIN, _HARMFUL_SHADING = 0.03, 0.15  # as logarithms
_MOST_STACKS = 128  # beyond that, only the first time point is measured
_MOST_NAMED = 8


class Equation(NamedTuple):
    """The sum of unknowns times their ``factors`` is to be ``value``."""

    factors: Mapping[int, float]
    value: float
    weight: float


@dataclass(frozen=True)
class Stitched:
    stacks: dict[Stack, Stack]
    """Each that was given, in its new place."""
    gains: dict[Stack, TileGain]
    """Of the new stacks."""
    findings: list[Finding]


def stitched(stacks: Sequence[Stack], placement: np.ndarray, shape: Sequence[int]) -> Stitched:
    """``placement`` and ``shape`` give a grid that holds all of the ``stacks``."""
    start = labels_of(stacks, "t")[0]
    measured = [each for each in stacks if len(stacks) <= _MOST_STACKS or each.t == start]
    tiles = [MosaicTile(each.scene.levels[0], np.linalg.solve(each.placement, placement), shape) for each in measured]
    images = list(grouped(range(len(measured)), lambda n: (*_side(measured[n]), measured[n].t)).values())
    found = {
        Seam(own[first], own[second], axis): matched(tiles[own[first]], tiles[own[second]], axis)
        for own in images
        for first, second, axis in seams_of([tiles[number] for number in own])
    }
    shifts = _on_voxels(_shifts(measured, found, len(shape)), tiles)
    agreeing = {
        seam: match
        for seam, match in found.items()
        if isinstance(match, Match) and abs(shifts[seam.second] - shifts[seam.first] - match.shift).max() < _CONTRADICTS
    }
    gains, shading = dict[int, TileGain](), 0.0
    for own in images:
        levelled, shaded = _gains({seam: m for seam, m in agreeing.items() if seam.first in own}, len(measured))
        gains, shading = gains | levelled, max(shading, shaded)
    shift_of = {(*_side(each), each.tile): shift for each, shift in zip(measured[::-1], shifts[::-1], strict=True)}
    own_shifts = dict(zip(measured, shifts, strict=True))
    moved = {
        each: _moved(each, own_shifts.get(each, shift_of.get((*_side(each), each.tile), 0 * shifts[0])), placement)
        for each in stacks
    }
    findings = [*_about_places(measured, shifts, found, agreeing), *_about_brightness(measured, gains, shading)]
    if len(measured) < len(stacks):
        findings.append(Finding("tiles", "note", "The tiles' overlaps were compared at the first time point only."))
    return Stitched(moved, {moved[measured[number]]: gain for number, gain in gains.items()}, findings)


def _side(stack: Stack) -> tuple[str, ...]:
    return stack.view, stack.camera, stack.illumination, stack.c


def _moved(stack: Stack, shift: np.ndarray, grid: np.ndarray) -> Stack:
    if not shift.any():
        return stack
    move = affine(np.ones(len(shift)), grid[:-1, :-1] @ shift)
    return replace(stack, scene=replace(stack.scene, placement=move @ stack.placement))


def _shifts(stacks: Sequence[Stack], found: Mapping[Seam, Match | bool], ndim: int) -> np.ndarray:
    """As (stack, axis), in voxels."""
    leaders = {each.tile: number for number, each in reversed(list(enumerate(stacks)))}
    ties = [
        Equation({number: 1, leaders[each.tile]: -1}, 0, _TOGETHER)
        for number, each in enumerate(stacks)
        if number != leaders[each.tile]
    ]
    matches = [({seam.second: 1, seam.first: -1}, m.shift) for seam, m in found.items() if isinstance(m, Match)]
    equations = [[Equation(factors, shift[axis], 1) for factors, shift in matches] for axis in range(ndim)]
    return np.transpose([_solved([*each, *ties], len(stacks)) for each in equations])


def _on_voxels(shifts: np.ndarray, tiles: Sequence[MosaicTile]) -> np.ndarray:
    """A tile that nearly lands on the voxels of one that stays is put there, which spares it an interpolation."""
    shifts = np.where(np.abs(shifts) < _ON_A_VOXEL, 0, shifts)
    corners = np.array([np.linalg.inv(tile.matrix)[:-1, -1] for tile in tiles]) + shifts
    apart = corners - corners[np.abs(shifts).sum(axis=1).argmin()]
    rest = np.rint(apart) - apart
    return shifts + rest * ((shifts != 0) & (np.abs(rest) < _ON_A_VOXEL))


def _gains(matches: Mapping[Seam, Match], count: int) -> tuple[dict[int, TileGain], float]:
    """Of one image's tiles, where they are not 1; and the logarithm of the strongest shading."""
    if not matches:
        return {}, 0.0
    offset = _dark_level(list(matches.values()))
    equations = [Equation({count + axis: 1}, 0, _SHADING - _AS_STORED) for axis in range(3)]
    for seam, match in matches.items():
        step = float(np.diff(np.log(np.maximum(match.means - offset, 1e-30)))[0])
        equations.append(Equation({seam.second: 1, seam.first: -1, count + seam.axis: 1}, step, 1))
    logs, shadings = np.split(_solved(equations, count + 3), [count])
    gains = {n: TileGain(float(np.exp(log)), offset) for n, log in enumerate(logs) if abs(log) > _LEAST_GAIN}
    return gains, float(np.abs(shadings).max())


def _dark_level(matches: Sequence[Match]) -> float:
    """The camera's offset, which no gain scales: means differ by the ratio of the spreads only above it.

    Where no means differ it cannot be told, and does not matter.
    """
    first, second = np.transpose([match.means for match in matches])
    steps, excess = second - first, np.array([match.spreads[1] / match.spreads[0] - 1 for match in matches])
    level = (np.sum(steps * excess * first) - np.sum(steps**2)) / (np.sum(steps * excess) or np.inf)
    darkest = min(match.darkest for match in matches)
    return float(np.clip(level, min(darkest, 0), darkest))


def _solved(equations: Sequence[Equation], count: int) -> np.ndarray:
    """As a linear programme. Of two tiles that disagree, the earlier stays."""
    equations = [*equations, *(Equation({n: 1}, 0, _AS_STORED * (1 + 0.1 / (n + 1))) for n in range(count))]
    matrix = sparse.dok_array((len(equations), count))
    for row, equation in enumerate(equations):
        for column, factor in equation.factors.items():
            matrix[row, column] = factor
    slack, weights = sparse.eye_array(len(equations)), [each.weight / _AS_STORED for each in equations]
    return optimize.linprog(
        np.r_[np.zeros(count), weights, weights],
        A_eq=sparse.hstack([matrix, slack, -slack]),
        b_eq=[each.value for each in equations],
        bounds=[(None, None)] * count + [(0, None)] * (2 * len(equations)),
    ).x[:count]


def _about_places(
    stacks: Sequence[Stack], shifts: np.ndarray, found: Mapping[Seam, Match | bool], agreeing: Mapping[Seam, Match]
) -> Iterator[Finding]:
    if moved := [each for each, shift in zip(stacks, shifts, strict=True) if shift.any()]:
        most = np.linalg.norm(shifts, axis=1).max()
        yield Finding("tiles", "note", f"To match the overlaps, {_named(moved)} moved by up to {most:.1f} voxels.")
    # A seam fails if it has structure and no match, unless other seams hold both of its tiles in one piece.
    links = np.array([seam[:2] for seam in agreeing], int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (len(stacks),) * 2)
    pieces = sparse.csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(pieces)[pieces]
    failed = [seam[:2] for seam, match in found.items() if match and pieces[seam.first] != pieces[seam.second]]
    if loose := [stacks[n] for pair in failed for n in pair if sizes[n] == sizes[list(pair)].min()]:
        yield Finding(
            "misaligned",
            "doubt",
            f"No overlap confirms the place of {_named(loose)}: the neighbours show something else there, or do not "
            "overlap. Seams may show, and the specimen may be torn or stretched. Check the unit of the stored "
            "positions, or stitch the project in BigStitcher and save it.",
        )
    held = {stacks[number].tile for number in links.ravel()} | {each.tile for each in loose}
    if blank := [each for each in stacks if each.tile not in held]:
        yield Finding("tiles", "note", f"The overlaps of {_named(blank)} show too little to confirm the stored place.")


def _about_brightness(stacks: Sequence[Stack], gains: Mapping[int, TileGain], shading: float) -> Iterator[Finding]:
    if gains:
        ends = (f"{end(gain.factor for gain in gains.values()):.2f}" for end in (min, max))
        yield Finding(
            "tiles",
            "note",
            f"In the overlaps, {_named([stacks[number] for number in gains])} had {' to '.join(dict.fromkeys(ends))} "
            "times the brightness of the others. That is evened out.",
        )
    if shading > _HARMFUL_SHADING:
        yield Finding(
            "uneven-light",
            "doubt",
            f"Across each seam of the mosaic the brightness changes alike, by a factor of {np.exp(shading):.2f}: the "
            "field is lit unevenly, or the light drifted from tile to tile. Divide the tiles by a flat field.",
        )


def _named(stacks: Sequence[Stack]) -> str:
    names = labels_of(stacks, "tile")
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f"tile{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMED])}{more}"
