"""The hidden folder in which an output grows, and the moves that put it in place.

    .NAME.partial-XXXX/
        lock       held while the run lives; the system releases it however the run ends
        new/       the output
        earlier/   what the output replaces, set aside
        journal    the names in new/; it exists only while entries are being swapped
        key        what the output is made from, if a later run may finish it
        blocks/    the writers' notes for that run

A folder that also holds the user's files cannot be swapped in one step. So the swap counts only once the journal is
gone, and one that was interrupted is undone: at once after an exception, and by the next run after a kill.
"""

import errno
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from napari_maec.errors import Cancelled, InputError

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SECONDS_TO_LOCK = 60  # how long a new staging is safe without its lock


@contextmanager
def staging_area(home: Path, label: str, folder: Path, key: str = "") -> Iterator[Path]:
    """A locked staging in ``home``, for entries that go into ``folder``. It is gone afterwards.

    With a ``key`` it may be one that a killed run has left, and it stays if this run is cut short in its turn.
    """
    with ExitStack() as held:
        staging = _take_over(home, label, folder, key, held) or _new_staging(home, label, key, held)
        try:
            yield staging
        except BaseException as error:
            if _may_pass(error) and is_resumable(staging):
                error.add_note(f"What is finished stays in {staging}, and the same command goes on from there.")
                raise
            _discard(staging, folder, held)
            raise
        _discard(staging, folder, held)


def clear_stale(home: Path, label: str, folder: Path) -> None:
    """Undo and remove what killed runs have left in ``home``, but for what may yet be finished."""
    for staging, held in _abandoned(home, label):
        if not is_resumable(staging):
            _discard(staging, folder, held)


def stagings(home: Path, label: str) -> list[Path]:
    return [entry for entry in home.glob(".*") if entry.name.startswith(_prefix(label))]


def is_resumable(staging: Path) -> bool:
    return (staging / "key").exists() and any(staging.glob("blocks/*"))


def _may_pass(error: BaseException) -> bool:
    """Like a signal, a lost scheduler or a lost share. Bad input would recur, and a full disk needs the room back."""
    return not isinstance(error, InputError | Cancelled) and getattr(error, "errno", None) not in NO_ROOM


def _new_staging(home: Path, label: str, key: str, held: ExitStack) -> Path:
    staging = Path(tempfile.mkdtemp(prefix=_prefix(label), dir=home))
    try:
        lock = held.enter_context((staging / "lock").open("wb", buffering=0))
        _try_lock(lock)
        lock.write(b"locked")
        (staging / "new").mkdir()
        if key:
            (staging / "blocks").mkdir()
            (staging / "key").write_text(key)
    except BaseException:
        held.close()
        _remove(staging)
        raise
    return staging


def _take_over(home: Path, label: str, folder: Path, key: str, held: ExitStack) -> Path | None:
    """The abandoned staging with this key. Those of other inputs or settings will never be finished."""
    found = None
    for staging, lock in _abandoned(home, label):
        if not found and is_resumable(staging) and (staging / "key").read_text() == key:
            found = staging
            held.enter_context(lock.pop_all())
        else:
            _discard(staging, folder, lock)
    return found


def _abandoned(home: Path, label: str) -> Iterator[tuple[Path, ExitStack]]:
    """Each with its lock, which is held until the next is asked for."""
    for staging in stagings(home, label):
        path, free = staging / "lock", False
        with ExitStack() as held:
            with suppress(FileNotFoundError, NotADirectoryError, PermissionError):  # gone meanwhile, or not ours
                if path.exists() and path.stat().st_size:
                    free = _try_lock(held.enter_context(path.open("r+b")))
                else:
                    free = time.time() - staging.stat().st_mtime >= _SECONDS_TO_LOCK
            if free:
                yield staging, held


def _discard(staging: Path, folder: Path, held: ExitStack) -> None:
    try:
        _clear(staging, folder)
    finally:
        held.close()  # Windows removes no open file
        _remove(staging)


def move_into_place(staging: Path, folder: Path, names: Sequence[str]) -> None:
    """Replace the entries ``names`` of ``folder``. The last name is the first to leave and the last to arrive."""
    new, earlier = staging / "new", staging / "earlier"
    _flush(new)
    (staging / "key").unlink(missing_ok=True)
    if not folder.exists():
        new.rename(folder)
        return
    arriving = [name for name in names if (new / name).exists()]
    if len(names) == 1 and (new / names[0]).is_file() and not (folder / names[0]).is_dir():
        (new / names[0]).replace(folder / names[0])
        return
    earlier.mkdir()
    (staging / "draft").write_text(json.dumps(arriving))
    _flush(staging / "draft")
    (staging / "draft").rename(staging / "journal")
    for name in reversed(names):
        if os.path.lexists(folder / name):
            (folder / name).rename(earlier / name)
    for name in arriving:
        (new / name).rename(folder / name)
    (staging / "journal").unlink()


def _clear(staging: Path, folder: Path) -> None:
    """Undo an unfinished swap, and free the space. This may itself be interrupted and run again."""
    new, earlier, journal = staging / "new", staging / "earlier", staging / "journal"
    if journal.exists():
        arriving = json.loads(journal.read_text())
        for name in reversed(arriving):
            if not (new / name).exists() and (folder / name).exists():
                (folder / name).rename(new / name)
        folder.mkdir(exist_ok=True)
        for entry in sorted(earlier.iterdir(), key=lambda entry: entry.name in arriving[-1:]):
            entry.rename(folder / entry.name)
        journal.unlink()
    shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(earlier, ignore_errors=True)


def _remove(staging: Path) -> None:
    if not (staging / "journal").exists():  # with a journal, it may hold the only copy of the earlier result
        shutil.rmtree(staging, ignore_errors=True)


def _flush(path: Path) -> None:
    """Get the bytes onto the disk before their name says that they are. A network share may only now say it is full."""
    for file in filter(Path.is_file, [path, *path.rglob("*")]):
        with file.open("r+b") as handle:
            os.fsync(handle.fileno())


def _prefix(label: str) -> str:
    return f".{label}.partial-"


def _try_lock(file: BinaryIO) -> bool:
    """False if another holds the lock, or if the file system has none, where no staging is ever taken for stale."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
