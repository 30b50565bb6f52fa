"""An output appears whole or not at all, spares the inputs, and replaces an earlier result only when told to."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.staging import NO_ROOM, clear_stale, is_resumable, move_into_place, staging_area, stagings

PathLike = str | os.PathLike[str]


class OutputExists(InputError):
    """An earlier result is in the way. A front end can add how its user asks to overwrite."""


def check_folder(
    destination: PathLike,
    names: Sequence[str],
    *,
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
    needed_bytes: int = 0,
) -> None:
    """Refuse now what :func:`staged_folder` would refuse, and clear away what killed runs have left."""
    folder = _resolved(destination)
    with _explaining_failure(folder):
        _spare_inputs(folder, inputs)
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and the output is a folder. Choose another name.")
        for home in (folder.parent, folder):
            clear_stale(home, folder.name, folder)
        _require_vacancy(folder, names, overwrite)
        # What a killed run has left is either finished or removed.
        left = (file for staging in unfinished(folder) for file in staging.rglob("*"))
        _require_room(folder, needed_bytes - sum(file.stat().st_size for file in left))


def unfinished(destination: PathLike) -> list[Path]:
    """The stagings of killed runs, from which a run into ``destination`` may go on."""
    folder = _resolved(destination)
    return [each for home in (folder.parent, folder) for each in stagings(home, folder.name) if is_resumable(each)]


def check_file(
    destination: PathLike, *, inputs: Iterable[PathLike] = (), overwrite: bool = False, needed_bytes: int = 0
) -> None:
    """Refuse now what :func:`staged_file` would refuse, and clear away what killed runs have left."""
    file = _resolved(destination)
    with _explaining_failure(file):
        _spare_inputs(file, inputs)
        clear_stale(file.parent, file.name, file.parent)
        if file.is_dir() and not any((file / name).exists() for name in ("zarr.json", ".zgroup")):
            raise InputError(f"{file} is a folder, and not an earlier result. Choose another name.")
        _require_vacancy(file.parent, [file.name], overwrite)
        _require_room(file.parent, needed_bytes)


@contextmanager
def staged_folder(
    destination: PathLike,
    names: Sequence[str],
    *,
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
    key: str = "",
) -> Iterator[Path]:
    """Yield an empty folder, whose entries move into ``destination`` if the block ends without an exception.

    Parameters
    ----------
    names
        Every entry that a result of this kind can have, whether or not this one has it. Those that exist in
        ``destination`` are the earlier result; nothing else there is touched. The last name arrives last, so its
        presence says that the result is whole.
    inputs
        The files and folders that were read, such as ``Image.files``. The destination may neither be one, hold one,
        nor lie in one.
    key
        Makes the output resumable: a text that differs whenever the output would. The folder then holds what a killed
        run with the same key has written, and the writers' journals belong in ``blocks`` beside it.

    Yields
    ------
    Path
        The hidden folder to write into.
    """
    folder = _resolved(destination)
    check_folder(folder, names, inputs=inputs, overwrite=overwrite)
    with _explaining_failure(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        # A rename cannot cross into a mounted folder, and the folder above a user's own may be closed to them.
        inside = folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK))
        with staging_area(folder if inside else folder.parent, folder.name, folder, key) as staging:
            yield staging / "new"
            unlisted = sorted(entry.name for entry in (staging / "new").iterdir() if entry.name not in names)
            _require_vacancy(folder, unlisted, overwrite=False)
            _require_vacancy(folder, names, overwrite)  # another run may have finished meanwhile
            move_into_place(staging, folder, [*unlisted, *names])


@contextmanager
def staged_file(destination: PathLike, *, inputs: Iterable[PathLike] = (), overwrite: bool = False) -> Iterator[Path]:
    """Yield a path for one file or OME-Zarr, which becomes ``destination`` if the block ends without an exception.

    Parameters
    ----------
    inputs, overwrite
        The files that were read, which are never replaced; and whether an earlier file is.

    Yields
    ------
    Path
        In a hidden folder. Nothing is there yet.
    """
    file = _resolved(destination)
    check_file(file, inputs=inputs, overwrite=overwrite)
    with _explaining_failure(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        with staging_area(file.parent, file.name, file.parent) as staging:
            yield staging / "new" / file.name
            if not (staging / "new" / file.name).exists():
                raise RuntimeError(f"Nothing was written for {file}.")
            _require_vacancy(file.parent, [file.name], overwrite)
            move_into_place(staging, file.parent, [file.name])


def _resolved(path: PathLike) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


def _spare_inputs(destination: Path, inputs: Iterable[PathLike]) -> None:
    for given in map(Path, inputs):
        # An input that is a link counts both where it leads and where it stands.
        places = [_resolved(given), *([_resolved(given.parent)] if given.is_symlink() else [])]
        if any(_lies_in(place, destination) for place in places):
            raise InputError(f"The output {destination} would replace or hold the input {given}. Choose another.")
        if _lies_in(destination, _resolved(given)):
            raise InputError(f"The output {destination} lies inside the input {given}. Choose another.")


def _lies_in(inner: Path, outer: Path) -> bool:
    """By identity rather than by name, which misses hard links and file systems that ignore case."""
    return outer.exists() and any(path.exists() and path.samefile(outer) for path in (inner, *inner.parents))


def _require_vacancy(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    if not overwrite and (taken := [name for name in names if os.path.lexists(folder / name)]):
        raise OutputExists(f"{folder} already holds {', '.join(taken)}. Choose another output, or ask to overwrite.")


def _require_room(folder: Path, needed_bytes: int) -> None:
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {nearest}. Choose another output.")
    if needed_bytes > (free := shutil.disk_usage(nearest).free):
        raise InputError(f"The output needs {needed_bytes / 1e9:.3g} GB, and {nearest} has {free / 1e9:.3g} GB free.")


@contextmanager
def _explaining_failure(destination: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            reason = os.strerror(error.errno or 0).lower()
            raise InputError(
                f"The disk has no room for {destination} ({reason}). Free some, or write elsewhere."
            ) from error
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG):
            raise InputError(f"Cannot write {destination}: {error.strerror}.") from error
        raise
