"""EARLINET's and LALINET's simulated profiles with their solutions, and a real night at Manaus."""

import numpy as np
import pytest
from lidar.skies import snr

from napari_maec import lidar
from napari_maec.cli import main


@pytest.mark.parametrize(("wavelengths", "least_db"), [((355, 387), 12), ((532, 608), 11.5)])
def test_earlinet(public_data, wavelengths, least_db):
    table = np.loadtxt(public_data / f"lidar/earlinet_raman_{wavelengths[0]}.csv", delimiter=",", skiprows=1)
    r, _, counts, pressure, celsius, truth = table.T
    air = {"pressure_hpa": pressure, "temperature_k": celsius + 273.15}
    result = lidar.raman(r, counts, wavelengths_nm=wavelengths, **air, min_range_m=450, draws=0)
    found = np.interp(r, result.range_m, result.extinction)
    scored, low = (r > 500) & (r < 7000), (r > 500) & (r < 1500)
    assert snr(truth[scored], found[scored]) > least_db
    assert np.mean(np.abs(found[low] / truth[low] - 1)) < 0.1
    assert result.warnings == ()


def test_klett_fernald_recovers_the_lalinet_boundary_layer(public_data):
    r, counts = np.loadtxt(public_data / "lidar/lalinet_elastic_355.txt").T
    truth = np.loadtxt(public_data / "lidar/lalinet_solution.txt", skiprows=1)[:, 4]
    found = lidar.klett_fernald(r, counts, lidar_ratio_sr=28, reference_m=(7000, 10000), background=48.5)
    assert np.mean(np.abs(found[r < 2000] / truth[r < 2000] - 1)) < 0.1


def test_the_manaus_cirrus_shows(public_data, tmp_path):
    files = [public_data / "lidar/manaus_raman_355.csv", "--sounding", public_data / "lidar/manaus_sonde.csv"]
    options = ["--station-altitude", 100, "--dead-time", 4, "--shots", 18000, "--angstrom", 0, "--draws", 16]
    assert main(map(str, ["lidar", *files, *options, "-o", tmp_path / "out"])) == 0

    text = (tmp_path / "out/extinction.csv").read_text(encoding="utf-8")
    r, extinction, uncertainty = np.loadtxt(text.splitlines(), delimiter=",", comments=("#", "range_m")).T
    cirrus, clear = (r > 12500) & (r < 14000), (r < 11500) | (r > 17000)
    assert (extinction[cirrus] > 3 * extinction[clear].max()).all()
    assert np.median(extinction[cirrus] / uncertainty[cirrus]) > 3
    assert "before it converged" not in text


@pytest.mark.parametrize(
    ("command", "per_megametre"),
    [
        ("asl.csv --station-altitude 757 --min-range 1300", 200),
        ("bin.csv --bin-width 15 --min-range 500", 200),
        ("dead.csv --dead-time 4 --shots 18000 --min-range 500", 200),
        ("only608.csv --min-range 450 --max-range 1500", 90),
    ],
)
def test_the_boundary_layer_of_a_table_that_is_easily_misread(public_data, tmp_path, command, per_megametre):
    name, *options = command.split()
    assert main(["lidar", str(public_data / "lidar/slips" / name), *options, "--draws=0", "-o", str(tmp_path)]) == 0
    r, found, _ = np.loadtxt(tmp_path / "extinction.csv", delimiter=",", comments=("#", "range_m"), encoding="utf-8").T
    assert 1e6 * found[r < 1400].mean() == pytest.approx(per_megametre, rel=0.05)
