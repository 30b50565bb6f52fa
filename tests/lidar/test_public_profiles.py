"""EARLINET's and LALINET's simulated profiles with their solutions, and a real night at Manaus."""

import numpy as np
from lidar.skies import snr

from napari_maec import lidar
from napari_maec.cli import main


def test_earlinet(public_data):
    table = np.loadtxt(public_data / "lidar/earlinet_raman_355.csv", delimiter=",", skiprows=1)
    r, _, counts, pressure, celsius, truth = table.T
    result = lidar.raman(r, counts, pressure_hpa=pressure, temperature_k=celsius + 273.15, min_range_m=450, draws=0)
    found = np.interp(r, result.range_m, result.extinction)
    scored, low = (r > 500) & (r < 7000), (r > 500) & (r < 1500)
    assert snr(truth[scored], found[scored]) > 12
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
