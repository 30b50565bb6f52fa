"""The samples of a batch: files belong together if the stars in their patterns stand for the same text."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_maec.errors import InputError


def find_samples(patterns: Sequence[str], output: Path) -> dict[str, list[Path]]:
    """Each sample's files by its name. A sample that lacks a file is listed too, so that it is seen to fail."""
    pieces = [str(Path(pattern).expanduser()).split("*") for pattern in patterns]
    if len({len(each) for each in pieces}) > 1 or len(pieces[0]) < 2 or any("**" in each for each in patterns):
        raise InputError(
            "Give one pattern per view, each with the same number of single *, and in quotes so that the shell "
            "leaves them whole: 'data/*_left.tif' 'data/*_right.tif'."
        )
    found = [_matches(each, output) for each in pieces]
    for pattern, matches in zip(patterns, found, strict=True):
        if not matches:
            raise InputError(f"No file matches {pattern}.")
    if len(patterns) == 1:
        found = [{stars for stars in found[0] if not _continues_a_set(_filled(pieces[0], stars))}]
    samples: dict[str, list[Path]] = {}
    taken: dict[str, Path] = {}
    for stars in sorted(set().union(*found)):
        paths = [_filled(each, stars) for each in pieces]
        name = "_".join(stars).strip(". ") or "_"
        # Some file systems ignore case, and the second sample would pass for done.
        if (other := taken.setdefault(name.casefold(), paths[0])) is not paths[0]:
            raise InputError(f"{other} and {paths[0]} would share the result {name}. Rename one.")
        samples[name] = paths
    return samples


def _filled(pieces: Sequence[str], stars: Sequence[str]) -> Path:
    return Path("".join(piece + star for piece, star in zip(pieces, (*stars, ""), strict=True)))


def _continues_a_set(path: Path) -> bool:
    """Like name(1).czi, which is read with name.czi. What cannot be told is a sample, and is seen to fail."""
    if not path.name.lower().endswith(").czi"):
        return False
    from napari_maec.io.stored import refusing_damage

    with suppress(InputError, ImportError), refusing_damage(path):
        from napari_maec.io.formats.czi_files import first_of_set

        return first_of_set(path) != path
    return False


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
    return path == results or (path.is_relative_to(results) and (path.parent / "summary.png").exists())
