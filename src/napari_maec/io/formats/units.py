"""Lengths in µm, from the many ways in which files spell their units."""

import math

_MICROMETRES = {
    name: size
    for size, names in {
        1e-6: "pm picometer",
        1e-4: "å angstrom",
        1e-3: "nm nanometer",
        1.0: r"um μm \u00b5m micron micrometer",  # ImageJ writes the escape itself
        1e3: "mm millimeter",
        1e4: "cm centimeter",
        25400.0: "in inch",
        1e6: "m meter",
    }.items()
    for name in names.split()
}


def number(text: object) -> float | None:
    """None for what is missing or no finite number. Some programs write the decimal comma of their locale."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def micrometres(length: float | str | None, unit: str | None) -> float | None:
    """``length`` in µm; None if it is missing or not positive, or if ``unit`` is no length, such as "pixel"."""
    # Case folding also turns the micro sign into the Greek letter.
    name = str(unit).strip().casefold().replace("metre", "meter").removesuffix("s")
    try:
        value = float(length or 0) * _MICROMETRES[name]
    except (KeyError, TypeError, ValueError):
        return None
    return value if 0 < value < math.inf else None
