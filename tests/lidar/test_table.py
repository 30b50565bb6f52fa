import numpy as np
import pytest

from napari_maec import InputError
from napari_maec.io.tables.columns import lidar_columns
from napari_maec.io.tables.delimited import read_table

PLAIN = "range_m,counts\n307.5,12345\n322.5,2345\n337.5,345\n"
BODY = PLAIN.split("\n", 1)[1]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, decimal=None, **choices):
        path = tmp_path / "profile.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return lidar_columns(read_table(path, decimal=decimal), **({"channel_nm": 387} | choices))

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
    assert columns.counts.tolist() == [[12345, 2345, 345]]


REFUSED = {
    "": "no rows",
    "PK\x03\x04\0\0 a workbook, which is an archive": "not text",
    "300;1,234\n315;2,345\n": "line 1: '1,234' could be 1.234 or 1234. Give --decimal",
    "1,50\n2,40\n3,30\n": "in m or in km. Give --range-unit",
    "range_m,a,b\n300,1,2\n315,3,4\n": "with --counts. Its columns are 1 range_m, 2 a, 3 b",
    PLAIN.replace("counts", "counts_355"): "with --counts. Its columns are 1 range_m, 2 counts_355",
    PLAIN.replace(",2345", ",lost"): "line 3: 'lost' is not a number",
    PLAIN.replace("322.5", "#REF!"): "line 3: '#REF!' is not a number",
    PLAIN.replace("322.5", ""): "line 3 has no range",
    PLAIN.replace(",2345", ",2,345"): "line 3 has 3 values",
    PLAIN + "352.5": "line 5 has 1 values",
    "range_m,355,387\nabout 300,1,2\n315,3,4\n330,5,6\n": "line 2: 'about 300' is not a number",
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.items(), ids=REFUSED.values())
def test_ambiguous_or_faulty_files_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    columns = read("1;1,234\n2;2,345\n", decimal=".", range_unit="km")
    assert (columns.range_m.tolist(), columns.counts.tolist()) == ([1000, 2000], [[1234, 2345]])


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A"])
def test_missing_counts_are_nan(read, cell):
    np.testing.assert_array_equal(read(PLAIN.replace("12345", cell)).counts, [[np.nan, 2345, 345]])


def test_counts_by_name_number_or_span(read):
    columns = read("r,a,b,c\n300,1,2,3\n315,4,5,6\n", counts_columns=["C", "2", "3-4"])
    assert columns.counts[:, 0].tolist() == [3, 1, 2, 3]


def test_the_air_is_converted_to_hectopascals_and_kelvin(read):
    air = read("range,counts,Pressure (Pa),Temp (°C)\n300,9,98000,15\n315,8,97800,14\n").sounding
    np.testing.assert_allclose([air["pressure_hpa"], air["temperature_k"]], [[980, 978], [288.15, 287.15]])
