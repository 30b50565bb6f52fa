"""Tells whether a run's input files are still the same."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

_MOST_BYTES_TO_READ = 2**26


def fingerprint(inputs: Iterable[str | os.PathLike[str]]) -> str:
    """Of the contents of small inputs, and of the sizes and times of large ones. Moving them changes neither."""
    given = list(dict.fromkeys(Path(each).expanduser().absolute() for each in inputs))
    # Of a folder whose parts are listed, the rest was not read.
    holders = {parent for path in given for parent in path.parents}
    files = [file for path in given if path not in holders for file in _files_in(path)]
    stats, digest = [file.stat() for file in files], hashlib.blake2b(digest_size=12)
    small = sum(stat.st_size for stat in stats) <= _MOST_BYTES_TO_READ
    for file, stat in zip(files, stats, strict=True):
        digest.update(f"{stat.st_size},".encode())
        digest.update(file.read_bytes() if small else f"{int(stat.st_mtime)},".encode())
    return digest.hexdigest() if files else ""


def _files_in(path: Path) -> list[Path]:
    found = sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
    return [file for file in found if file.is_file()]
