"""The blocks of an image that are on the disk, so that a run that was killed need not compute them again.

Each line has a block's corners and the checksum of its values. A block counts only if the file still holds them, so
nothing has to be flushed, and a power cut costs no more than the blocks that it caught on their way.
"""

import re
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from napari_maec.blocks.regions import Region

_ENTRY = re.compile(r"(\d+ )+\.")


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path

    def record(self, box: Region, values: np.ndarray) -> None:
        numbers = [*(end for part in box for end in (part.start, part.stop)), _checksum(values)]
        with self.path.open("a") as file:
            file.write(f"\n{' '.join(map(str, numbers))} .")  # a line that a kill cut short lacks the full stop

    def finished(
        self, stored: Callable[[Region], np.ndarray], computed: Callable[[Region], np.ndarray]
    ) -> list[Region]:
        """The blocks that are ``stored`` as they were written; none if the last is not what is ``computed`` now."""
        lines = self.path.read_text(errors="replace").splitlines() if self.path.exists() else []
        entries = [tuple(map(int, line[:-1].split())) for line in lines if _ENTRY.fullmatch(line)]
        intact = []
        for *ends, checksum in dict.fromkeys(entries):
            box = tuple(map(slice, ends[::2], ends[1::2]))
            with suppress(Exception):  # a chunk that was cut short can raise anything
                if _checksum(stored(box)) == checksum:
                    intact.append((box, checksum))
        if intact and _checksum(computed(intact[-1][0])) != intact[-1][1]:
            self.path.unlink()
            return []
        return [box for box, _ in intact]


def uncovered(boxes: Sequence[Region], finished: Sequence[Region]) -> list[Region]:
    """Another budget cuts an image into other blocks, so one box may be covered by several."""
    cuts = [
        sorted({end for part in parts for end in (part.start, part.stop)})
        for parts in zip(*boxes, *finished, strict=True)
    ]
    numbers = [{end: number for number, end in enumerate(ends)} for ends in cuts]

    def cells(box: Region) -> Region:
        return tuple(slice(own[part.start], own[part.stop]) for own, part in zip(numbers, box, strict=True))

    done = np.zeros([len(ends) - 1 for ends in cuts], bool)
    for box in finished:
        done[cells(box)] = True
    return [box for box in boxes if not done[cells(box)].all()]


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, np.float32).data)
