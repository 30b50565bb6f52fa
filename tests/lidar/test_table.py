import numpy as np
import pytest

from napari_maec import InputError
from napari_maec.lidar.tables.columns import lidar_columns
from napari_maec.lidar.tables.delimited import read_table
from napari_maec.lidar.tables.overlap import read_overlap
from napari_maec.lidar.tables.ranges import RangeOptions

PLAIN = "range_m,counts\n307.5,12345\n322.5,2345\n337.5,345\n"
BODY = PLAIN.split("\n", 1)[1]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, decimal=None, ranges=None, **choices):
        path = tmp_path / "profile.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return lidar_columns(read_table(path, decimal=decimal), RangeOptions(**ranges or {}), **choices)

    return read


SAVED = {
    "plain": PLAIN,
    "no header": BODY,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "aligned": "# range [m]   counts\n  3.075e+002  12345\n  3.225e+002   2345\n  3.375e+002    345\n",
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "thousands points": GERMAN.replace("12345", "12.345").replace(";2345", ";2.345"),
    "quoted thousands": PLAIN.replace("12345", '"12,345"'),
    "title and footer": f"Station 7, night of 3 May\n\n{PLAIN}\nExported by hand\n",
    "row of units": "Range,Counts\nkm,photons\n0.3075,12345\n0.3225,2345\n0.3375,345\n",
    "km unnamed": "0.3075,12345\n0.3225,2345\n0.3375,345\n",
    "falling": "counts,range\n345,337.5\n2345,322.5\n12345,307.5\n",
    "range known by its unit": "Zählrate,Höhe (m)\n12345,307.5\n2345,322.5\n345,337.5\n",
    "row of dashes for units": "counts,range\n-,-\n12345,307.5\n2345,322.5\n345,337.5\n",
    "channels named by number": "range,355,387\n307.5,1,12345\n322.5,2,2345\n337.5,3,345\n",
    "a title above a channel's number": f"Site,Manaus\nrange,387\n{BODY}",
    "a total": "".join(f"x,{line}\n" for line in PLAIN.split()).replace("counts", "387") + "Total,967.5,15035\n",
    "Windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-be"),
    "Latin-1": GERMAN.replace("counts", "Zählrate").encode("latin-1"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_numbers(read, form):
    columns = read(SAVED[form])
    np.testing.assert_allclose(columns.range_m, [307.5, 322.5, 337.5])
    assert columns.counts.tolist() == [12345, 2345, 345]


REFUSED = {
    "": "no rows",
    "PK\x03\x04\0\0 a workbook, which is an archive": "not text",
    "300;1,234\n315;2,345\n": "line 1: '1,234' could be 1.234 or 1234. Give --decimal",
    "2,50\n4,40\n6,30\n": "in m or in km. Give --range-unit",
    "bin,counts\n0,50\n1,40\n2,30\n": "'bin' of profile.csv seems to hold bin numbers. Give --bin-width",
    "301,50\n302,40\n303,30\n": "column 1 of profile.csv seems to hold bin numbers",
    "counts\n50\n40\n30\n": "one column, and so no range",
    PLAIN.replace("range_m", "altitude_asl_m"): "above sea level. Give the lidar's own",
    "range;counts\n307,5;900,404\n322,5;554,369\n": "line 2: '900,404' could be 900.404 or 900404",
    "range,counts,remark\n,9,clear\n315,8,clear\n330,7,clear\n": "line 2 has no range",
    "range,counts,remark\n300,9,clear\n315,8,clear\n,7,clear\n": "line 4 has no range",
    "\x01\0\0\0\x07\0\0\0\0\xd8\0\0": "a binary file",
    "1,2\n" * 100_001: "beyond the limit for a table: 100,000 lines",
    PLAIN.replace("counts", "408.o_pc"): "water vapour",
    "range_m,a,b\n300,1,2\n315,3,4\n": "with --counts. Its columns are 1 range_m, 2 a, 3 b",
    PLAIN.replace("counts", "counts_355"): "'counts_355' is an elastic channel",
    PLAIN.replace(",2345", ",lost"): "line 3: 'lost' is not a number",
    PLAIN.replace("322.5", "#REF!"): "line 3: '#REF!' is not a number",
    PLAIN.replace("322.5", ""): "line 3 has no range",
    PLAIN.replace(",2345", ",2,345"): "line 3 has 3 values",
    PLAIN.replace("307.5", "inf"): "line 2: 'inf' is not a number",
    PLAIN.replace("307.5", "about 307.5"): "line 2: 'about 307.5' is not a number",
    PLAIN + "352.5": "line 5 has 1 values",
    "range_m,355,387\nabout 300,1,2\n315,3,4\n330,5,6\n": "line 2: 'about 300' is not a number",
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=REFUSED.values())
def test_ambiguous_or_faulty_files_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    columns = read("1;1,234\n2;2,345\n", decimal=".", ranges={"unit": "km"})
    assert (columns.range_m.tolist(), columns.counts.tolist()) == ([1000, 2000], [1234, 2345])


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A"])
def test_missing_counts_are_nan(read, cell):
    np.testing.assert_array_equal(read(PLAIN.replace("12345", cell)).counts, [np.nan, 2345, 345])


def test_counts_by_name_number_or_span(read):
    columns = read("r,a,b,c\n300,1,2,3\n315,4,5,6\n", counts_columns=["C", "2", "3-4"])
    assert columns.counts[:, 0].tolist() == [3, 1, 2, 3]


def test_the_air_is_converted_to_hectopascals_and_kelvin(read):
    air = read("range,counts,Pressure (Pa),Temp (°C)\n300,9,98000,15\n315,8,97800,14\n").keywords
    np.testing.assert_allclose([air["pressure_hpa"], air["temperature_k"]], [[980, 978], [288.15, 287.15]])


def test_a_told_decimal_mark_settles_only_what_is_ambiguous(read):
    columns = read("range;counts\n307,5;900,404\n322,5;554,369\n", decimal=".")
    assert (columns.range_m.tolist(), columns.counts.tolist()) == ([307.5, 322.5], [900404, 554369])


RANGES = {
    "bins from 0": ("bin", [0, 1, 2], {"bin_width_m": 15}),
    "bins from 1": ("Range bin", [1, 2, 3], {"bin_width_m": 15}),
    "a zero bin": ("bin", [9, 10, 11], {"bin_width_m": 15, "zero_bin": 9}),
    "a zero bin in metres": ("range_m", [37.5, 52.5, 67.5], {"zero_bin": 2}),
    "time": ("time (µs)", [0.050035, 0.150104, 0.250173], {}),
    "above the sea": ("altitude_asl_m", [764.5, 779.5, 794.5], {"station_altitude_m": 757}),
    "starting at the station": ("altitude_m", [764.5, 779.5, 794.5], {"station_altitude_m": 757}),
    "told": ("z_m", [764.5, 779.5, 794.5], {"station_altitude_m": 757, "origin": "sea"}),
    "above the ground": ("altitude_m", [7.5, 22.5, 37.5], {"station_altitude_m": 757}),
    "slant": ("height_m", [3.75, 11.25, 18.75], {"zenith_deg": 60}),
}


@pytest.mark.parametrize(("name", "values", "options"), RANGES.values(), ids=RANGES)
def test_every_measure_of_distance_gives_the_range(read, name, values, options):
    columns = read(f"{name},counts\n" + "".join(f"{value},9\n" for value in values), ranges=options)
    np.testing.assert_allclose(columns.range_m, [7.5, 22.5, 37.5], rtol=1e-4)
    assert columns.warnings == []


def test_counts_alone_need_only_a_bin_width(read):
    columns = read("counts_608\n50\n\n30\n", ranges={"bin_width_m": 15})
    np.testing.assert_array_equal([columns.range_m, columns.counts], [[7.5, 22.5, 37.5], [50, np.nan, 30]])


def test_an_altitude_that_may_count_from_either_is_not_guessed_in_silence(read):
    unclear = PLAIN.replace("range_m", "altitude_m")
    assert "--range-from sea" in read(unclear).warnings[0]
    with pytest.raises(InputError, match="--range-from"):
        read(unclear, ranges={"station_altitude_m": 100})


def test_limits_count_as_the_column_does(read):
    above_sea = PLAIN.replace("range_m", "altitude_asl_m")
    assert read(above_sea, ranges={"station_altitude_m": 300, "min_range_m": 320}).keywords["min_range_m"] == 20
    with pytest.raises(InputError, match="above sea level too"):
        read(above_sea, ranges={"station_altitude_m": 300, "min_range_m": 20})


@pytest.mark.parametrize(
    ("names", "given", "wavelengths", "warned"),
    [
        ("counts_532,counts_608", None, (532, 608), False),
        ("387.o_an,387.o_pc", None, (355, 387), False),
        ("bin,00607.o", None, (532, 607), False),
        ("counts_387,counts_607", (532, 608), (532, 608), False),
        ("bin,counts_608", (355, 387), (355, 387), True),
        ("bin,counts_530", None, (355, 387), True),
    ],
)
def test_the_wavelengths_follow_the_name(read, names, given, wavelengths, warned):
    columns = read(f"range_m,{names}\n300,1,8\n315,2,9\n", wavelengths_nm=given)
    assert (columns.counts.tolist(), columns.keywords["wavelengths_nm"]) == ([8, 9], wavelengths)
    assert bool(columns.warnings) == warned


def test_an_overlap_file_is_interpolated_and_one_cut_short_is_reported(tmp_path):
    path, warnings = tmp_path / "overlap.txt", []
    path.write_text("0.1 0.2\n0.3 1\n0.5 1\n")
    np.testing.assert_allclose(read_overlap(path, np.array([50, 200, 900]), warnings), [0, 0.6, 1])
    assert warnings == []
    path.write_text("range_m,overlap\n100,0.2\n300,0.7\n")
    read_overlap(path, np.array([50, 200, 900]), warnings)
    assert "still rises" in warnings[0]
