import numpy as np
import pytest
from lidar.skies import AIR, RANGE_M, SEPARATION_M, draw, facing_means, layers, raman_mean
from matplotlib.image import imread

from napari_maec import lidar
from napari_maec.cli import main

COUNTS = draw([raman_mean(layers(), 1e6)] * 2)
QUICK = {"lambda_alpha": 1e5, "lambda_time": 10, "draws": 2}


@pytest.fixture
def run(tmp_path):
    def run(columns, *options, name="night.csv"):
        rows = np.column_stack([RANGE_M, *columns.values()])
        np.savetxt(tmp_path / name, rows, delimiter=";", header=";".join(["range_m", *columns]), comments="")
        quick = [f"--{key.replace('_', '-')}={value}" for key, value in QUICK.items()]
        return main(map(str, ["lidar", tmp_path / name, "-o", tmp_path / "out", *quick, *options]))

    return run


def saved(folder):
    lines = (folder / "out/extinction.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0] == "# napari-maec lidar table format 1"
    assert imread(folder / "out/extinction.png").std() > 0
    return np.genfromtxt([line for line in lines if not line.startswith("#")], delimiter=",", names=True)


def test_raman_matches_the_library(run, tmp_path):
    assert run({"counts": COUNTS[0], **AIR}, "--background=0", name="not $^^$ maths 夜.csv") == 0
    table, expected = saved(tmp_path), lidar.raman(RANGE_M, COUNTS[0], background=0, **AIR, **QUICK)
    np.testing.assert_allclose(table["extinction_per_m"], expected.extinction, rtol=1e-6)
    np.testing.assert_allclose(table["uncertainty_per_m"], expected.uncertainty, rtol=1e-6)


def test_series_matches_the_library(run, tmp_path):
    assert run({"early": COUNTS[0], "late": COUNTS[1]}, "--counts=2-3", "--background=0") == 0
    table, expected = saved(tmp_path), lidar.raman(RANGE_M, COUNTS, background=0, **QUICK)
    np.testing.assert_allclose(table["extinction_per_m"][table["profile"] == 2], expected.extinction[1], rtol=1e-6)


def test_facing_matches_the_library(run, tmp_path):
    pair = draw(facing_means(layers(), 1000)[0] + [[5], [9]])
    assert run({"a": pair[0], "b": pair[1]}, "--separation=6000", "--background=5", "--background=9") == 0
    expected = lidar.facing(RANGE_M, pair, separation_m=SEPARATION_M, background=(5, 9), **QUICK)
    np.testing.assert_allclose(saved(tmp_path)["backscatter"], expected.backscatter, rtol=1e-6)


def test_warnings_reach_the_terminal_and_the_table_and_a_result_is_kept(run, tmp_path, capsys):
    assert run({"counts": COUNTS[0] / 7}) == 0
    assert "Warning: The counts are not whole numbers" in capsys.readouterr().err
    before = (tmp_path / "out/extinction.csv").read_bytes()
    assert b"# Warning: The counts are not whole numbers" in before

    assert run({"counts": COUNTS[1]}) == 1
    assert "overwrite" in capsys.readouterr().err
    assert (tmp_path / "out/extinction.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--counts=absent"], "no columns called 'absent'"),
        (["--lambda-alpha=much"], "lambda_alpha is 'much'"),
        (["--separation=6000", "--counts=2"], "two columns of counts"),
        (["--sounding=absent.csv"], "Cannot read absent.csv"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, tmp_path, capsys, options, cause):
    assert run({"counts": COUNTS[0]}, *options) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
