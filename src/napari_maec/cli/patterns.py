"""The samples of a batch: files belong together if the stars in their patterns stand for the same text."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from napari_maec.errors import InputError


def find_samples(patterns: Sequence[str], output: Path) -> dict[str, list[Path]]:
    """Each sample's files by its name. A sample that lacks a file is listed too, so that it is seen to fail."""
    from napari_maec.io.specimens import continues_a_set, named_apart, specimens_in

    if len(patterns) == 1 and (folder := Path(patterns[0]).expanduser().absolute()).is_dir():
        if samples := specimens_in(folder):
            return samples
        raise InputError(f"{folder} holds no recording. Give a folder of them, or one pattern per view.")
    pieces = [str(Path(pattern).expanduser()).split("*") for pattern in patterns]
    if len({len(each) for each in pieces}) > 1 or len(pieces[0]) < 2 or any("**" in each for each in patterns):
        raise InputError(
            "Give a folder, or one pattern per view, each with the same number of single *, and in quotes so that "
            "the shell leaves them whole: 'data/*_left.tif' 'data/*_right.tif'."
        )
    found = [_matches(each, output) for each in pieces]
    for pattern, matches in zip(patterns, found, strict=True):
        if not matches:
            raise InputError(f"No file matches {pattern}.")
    if len(patterns) == 1:
        found = [{stars for stars in found[0] if not continues_a_set(_filled(pieces[0], stars))}]
    named = sorted(set().union(*found))
    return named_apart([("_".join(stars).strip(". ") or "_", [_filled(p, stars) for p in pieces]) for stars in named])


def _filled(pieces: Sequence[str], stars: Sequence[str]) -> Path:
    return Path("".join(piece + star for piece, star in zip(pieces, (*stars, ""), strict=True)))


def _matches(pieces: Sequence[str], output: Path) -> set[tuple[str, ...]]:
    """What the stars stand for in each file. Only * is special, and earlier results are no samples."""
    stars = re.compile(f"([^{re.escape(os.sep)}]*)".join(map(re.escape, pieces)), re.IGNORECASE)
    paths = glob.glob("*".join(map(glob.escape, pieces)))  # noqa: PTH207  (Path.glob takes no absolute pattern)
    results = output.expanduser().resolve()
    return {
        match.groups()
        for path in paths
        if (match := stars.fullmatch(path)) and not _is_result(Path(path).resolve(), results)
    }


def _is_result(path: Path, results: Path) -> bool:
    return path == results or (path.is_relative_to(results) and (path.parent / "settings.toml").exists())
