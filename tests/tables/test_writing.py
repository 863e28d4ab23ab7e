"""Results are written whole or not at all, and come back as they went."""

import csv

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table

from galpy_quadrate.tables import Reader
from galpy_quadrate.tables.writing import replacing, write_table

AT_RISK = [
    "=1+1",
    "+41 2",
    "-x",
    "@home",
    "5853498713190525696",
    "1E5",
    "MAR1",
    "1-2",
    "#7",
    "TRUE",
]
PLAIN = ["Boötes I", "47 Tuc", 'Leo, "the first"', "2MASS J1"]


@pytest.mark.parametrize("suffix", [".ecsv", ".csv", ".fits", ".FITS"])
def test_numbers_come_back_exactly(tmp_path, suffix):
    values = [1 / 3, np.inf, 1e-300]
    table = QTable({"name": ["a", "b", "ö"], "rap": values * u.kpc, "bound": [True, False, True]})
    table.meta = {"potential": "Φ", "report": {"used": ["one", "two"]}}
    write_table(table, tmp_path / f"out{suffix}")
    back = Table.read(tmp_path / f"out{suffix}")
    assert back["rap"].tolist() == values
    if suffix != ".csv":
        assert back["rap"].unit == u.kpc
        assert "two" in str(back.meta)
    assert [path.name for path in tmp_path.iterdir()] == [f"out{suffix}"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_table(Table({"name": AT_RISK + PLAIN, "ra": np.full(14, -1.5)}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.reader(stream))[1:]
    assert rows == [[name, "-1.5"] for name in [f"'{name}" for name in AT_RISK] + PLAIN]


@pytest.mark.parametrize("suffix", [".ecsv", ".csv"])
def test_names_are_read_back_unchanged(tmp_path, suffix):
    write_table(Table({"name": AT_RISK + PLAIN, "ra": np.ones(14)}), tmp_path / f"out{suffix}")
    assert Reader(tmp_path / f"out{suffix}").names == AT_RISK + PLAIN


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def write():
        with replacing(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "old"}


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [("out.xlsx", ValueError, "end its name in"), ("no/out.csv", FileNotFoundError, "no folder")],
)
def test_a_wrong_destination(tmp_path, name, error, message):
    with pytest.raises(error, match=message):
        write_table(Table({"a": [1]}), tmp_path / name)
