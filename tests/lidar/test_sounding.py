import numpy as np
import pytest

from napari_maec import InputError
from napari_maec.lidar.tables.sounding import read_sounding

LIST = """<H2>00000 Nowhere Observations at 00Z 01 Jan 2020</H2>
<PRE>
----------------------------
   PRES   HGHT   TEMP   DWPT
    hPa     m      C      C
----------------------------
 1000.0    -12
  950.0    500   20.0   15.0
  900.0   1000          12.0
  850.0   1500   10.0
</PRE><H3>Station information and sounding indices</H3><PRE>
                             Station number: 00000
"""
TABLE = "altitude_m,pressure_hPa,temperature_C,dew point temperature_C\n500,950,20,15\n1000,900,15,12\n1500,850,10,5\n"


def levels(path, warnings):
    """Altitude, pressure and temperature of each complete level."""
    rows = np.column_stack(list(read_sounding(path, None, [], warnings).values()))
    return rows[np.isfinite(rows).all(axis=1)]


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        (LIST, False),
        (TABLE.replace("900,15", "900,-99.9"), True),
        (TABLE.replace("900,15", "900,999.9"), True),
        (TABLE.replace("900,15", "9999,15"), True),
        (TABLE.replace("1000,", "-9999,"), True),
    ],
    ids=["list", "cold", "hot", "pressure", "altitude"],
)
def test_levels_without_a_measurement_are_left_out(tmp_path, text, filled):
    path, warnings = tmp_path / "sounding.txt", []
    path.write_text(text)
    np.testing.assert_allclose(levels(path, warnings), [[500, 950, 293.15], [1500, 850, 283.15]], rtol=3e-4)
    assert ["line 3" in sentence for sentence in warnings] == [True] * filled


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LIST * 2, "holds 2 soundings"),
        (LIST.replace("  950.0    500", "950.0 500"), "line 8 is out of line"),
        (TABLE + "9000,300,-40,-50\n500,950,20,15\n", "several soundings"),
    ],
    ids=["two lists", "shifted", "two ascents"],
)
def test_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "sounding.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        levels(tmp_path / "sounding.txt", [])


def test_both_forms_of_a_real_sounding_agree(public_data):
    listed, table = (levels(public_data / f"lidar/soundings/wyoming.{form}", []) for form in ("txt", "csv"))
    np.testing.assert_allclose(listed[[0, -1]], [[345, 959, 295.35], [10522, 251, 220.65]], rtol=1e-4)
    np.testing.assert_allclose(table, listed, rtol=2e-3)
