import numpy as np
import pytest

from napari_maec import InputError, lidar
from napari_maec.cli import main
from napari_maec.io import read_licel

RANGE_M = (np.arange(100) + 0.5) * 30
MEAN = 1e9 / RANGE_M**2 * np.exp(-5e-4 * RANGE_M)


def write(folder, minute, *, width="30.0", shots=600, zenith=30):
    """A file with an analog, an elastic and a Raman dataset. Returns its path and the Raman counts."""
    counts = np.random.default_rng(minute).poisson(MEAN)
    lines = [
        f" a{minute}",
        f" Two Words 01/02/2020 23:{minute:02}:00 01/02/2020 23:{minute:02}:59 0250 0011.0 0048.0 {zenith}",
        " 0000600 0010 0000000 0010 03",
        f" 1 0 1 00100 1 0900 {width} 00607.o 0 0 00 000 12 {shots:06} 0.100 BT0",
        f" 1 1 1 00100 1 0900 {width} 00532.p 0 0 00 000 00 {shots:06} 3.1746 BC0",
        f" 1 1 1 00100 1 0900 {width} 00607.o 0 0 00 000 00 {shots:06} 3.1746 BC1",
        "",
    ]
    datasets = [values.astype("<u4").tobytes() for values in (7 * counts, 3 * counts, counts)]
    path = folder / f"a{60 - minute}.licel"  # the names fall as time goes on
    path.write_bytes(b"".join(part + b"\r\n" for part in [*map(str.encode, lines), *datasets]))
    return path, counts


def test_files_are_summed_or_ordered_in_time(tmp_path):
    paths, counts = zip(write(tmp_path, 2, shots=500), write(tmp_path, 1), strict=True)
    summed, series = read_licel(paths), read_licel(paths, series=True, channel="BC1", zero_bin=2)
    np.testing.assert_array_equal([summed.range_m, summed.counts], [RANGE_M, sum(counts)])
    assert summed.keywords == {"wavelengths_nm": (532, 607), "shots": 1100, "station_altitude_m": 250, "zenith_deg": 30}
    np.testing.assert_array_equal(series.counts, counts[::-1])
    assert (series.keywords["shots"], series.range_m[2]) == ([600, 500], 15)


@pytest.mark.parametrize(("stated", "meant"), [(0, 0), (5, 5), (-90, 0), (-85, 5), (-30, 60), (90, 90), (-5, 85)])
def test_a_negative_angle_counts_from_minus_ninety_and_a_low_beam_is_doubted(tmp_path, stated, meant):
    found = read_licel(write(tmp_path, 1, zenith=stated)[0])
    assert found.keywords["zenith_deg"] == meant
    assert any("--zenith" in text for text in found.warnings) == (meant > 80)


def test_a_gap_in_a_series_is_reported(tmp_path):
    paths = [write(tmp_path, minute)[0] for minute in (1, 2, 3, 30)]
    assert "gap of 27 minutes" in read_licel(paths, series=True).warnings[0]


def test_what_cannot_be_summed_is_refused(tmp_path):
    good, short, other = write(tmp_path, 1)[0], write(tmp_path, 2)[0], tmp_path / "notes.txt"
    short.write_bytes(short.read_bytes()[:-40])
    other.write_text("clear night")
    refused = {
        short: "cut short",
        other: "not a Licel file",
        good: "each recording once",
        write(tmp_path, 3, width="15.0")[0]: "differ in their bin width",
        write(tmp_path, 4, shots=0)[0]: "no shots",
    }
    for path, cause in refused.items():
        with pytest.raises(InputError, match=cause):
            read_licel([good, path])
    with pytest.raises(InputError, match=r"count photons are: 532\.p BC0, 607\.o BC1"):
        read_licel(good, channel="BT0")


def test_a_folder_and_an_overlap_file_from_the_command_line(tmp_path, capsys):
    (night := tmp_path / "night").mkdir()
    counts = [write(night, minute)[1] for minute in (1, 2)]
    (tmp_path / "overlap.csv").write_text("range_m,overlap\n0,-0.0001\n290,-0.0001\n310,1\n600,1\n")
    options = ["--series", "--overlap", tmp_path / "overlap.csv", "--background=0", "--draws=0", "--lambda-alpha=1e4"]
    assert main(map(str, ["lidar", night, *options, "--lambda-time=10", "-o", tmp_path / "out"])) == 0
    shown = capsys.readouterr()
    assert "532 nm out and 607 nm back" in shown.out
    assert "% Fitting" in shown.err

    setup = {"wavelengths_nm": (532, 607), "station_altitude_m": 250, "zenith_deg": 30, "background": 0, "draws": 0}
    expected = lidar.raman(RANGE_M, counts, overlap=RANGE_M > 300, lambda_alpha=1e4, lambda_time=10, **setup)
    table = np.loadtxt(tmp_path / "out/extinction.csv", delimiter=",", comments=("#", "profile"), encoding="utf-8")
    np.testing.assert_allclose(table[:, 2], expected.extinction.ravel(), rtol=1e-5)


def test_real_files(public_data):
    found = read_licel(sorted((public_data / "lidar/licel").iterdir()))
    assert found.keywords == {"wavelengths_nm": (355, 387), "shots": 2400, "station_altitude_m": 100, "zenith_deg": 0}
    assert (found.range_m.size, found.range_m[0]) == (4000, 3.75)
    warnings = " ".join(lidar.raman(found.range_m, found.counts, draws=0, **found.keywords).warnings)
    assert "swamps this channel" in warnings
    assert "count rate" in warnings
