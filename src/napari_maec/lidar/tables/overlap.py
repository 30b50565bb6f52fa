"""An overlap function from a file of its own."""

from pathlib import Path

import numpy as np

from napari_maec.errors import InputError
from napari_maec.lidar.tables.delimited import read_table
from napari_maec.lidar.tables.ranges import RangeOptions, find_range

# A complete overlap has this share of its last value a tenth of the range earlier.
COMPLETE = 0.98


def read_overlap(path: Path, range_m: np.ndarray, warnings: list[str]) -> np.ndarray:
    """The overlap at these ranges. It is zero before the file's first range, and stays at its last value beyond."""
    table = read_table(path)
    if len(table.names) == 1:
        raise InputError(f"{path.name} has one column. Give two: the range and the overlap.")
    found = find_range(table, RangeOptions(origin="lidar"))
    others = [i for i in range(len(table.names)) if i != found.column and any(cells[i] for _, cells in table.rows)]
    columns = others if len(others) == 1 else [i for i in table.named("overlap|ovl") if i in others][:1]
    if not columns:
        raise InputError(f"{path.name} has no column named as overlap. {table.choices()} Call one of them overlap.")
    shares = table.numbers(columns[0])
    known = np.flatnonzero(np.isfinite(shares))
    known = known[np.argsort(found.range_m[known])]
    at_m, shares = found.range_m[known], shares[known]
    if not (shares > 0).any():
        raise InputError(f"{table.label(columns[0])} of {path.name} has no overlap above zero. Check the file.")
    if at_m[-1] < range_m[-1] and np.interp(0.9 * at_m[-1], at_m, shares) < COMPLETE * shares[-1]:
        warnings.append(
            f"The overlap in {path.name} still rises where it ends, at {at_m[-1]:.0f} m. It is held constant from "
            "there, so the extinction reads low just beyond."
        )
    return np.interp(range_m, at_m, shares, left=0)
