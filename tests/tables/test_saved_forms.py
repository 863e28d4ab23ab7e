"""However a file was saved, it gives the same numbers, or a message that names the cause."""

import bz2
import gzip
import lzma
import os

import numpy as np
import pytest
from astropy import units as u
from astropy.io import registry
from astropy.table import Table

from galpy_quadrate.tables import Reader, files

CLEAN = """name,ra,dec,distance,distance_err
Boötes I,210.02,14.5135,66.37,2.4
Leo II,168.37,-22.152,,
Draco,260.07,-57.9185,81.55,1.5
"""
NAMES = ["Boötes I", "Leo II", "Draco"]
NUMBERS = {
    "ra": [210.02, 168.37, 260.07],
    "dec": [14.5135, -22.152, -57.9185],
    "distance": [66.37, np.nan, 81.55],
}
ERRORS = [2.4, np.nan, 1.5]
HEADER, BODY = CLEAN.split("\n", 1)

LATEX = r"""\begin{deluxetable*}{lrrrr}
\tablecaption{Dwarfs}
\tablehead{\colhead{Name} & \colhead{$\alpha$} & \colhead{$\delta$} &
\colhead{Dist} & \colhead{e\_Dist} \\
 & (deg) & ($^\circ$) & (kpc) & (kpc)}
\startdata
Boötes~I & 210.02 & 14.5135 & 66.37 & 2.4 \\
Leo II\tablenotemark{a} & 168.37 & $-$22.152 & \nodata & \\ % to check
Draco & 260.07 & $-57.9185$ & 81.55 & 1.5
\enddata
\end{deluxetable*}
"""

SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1": CLEAN.encode("latin-1"),
    "decomposed accents": CLEAN.replace("ö", "o\N{COMBINING DIAERESIS}"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "Unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "title": "Table 2: ra, dec and distance of 3 dwarfs\n\n" + CLEAN,
    "comments": f"# ra, dec in degrees\n{HEADER}\n# checked\n{BODY}# end\n",
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": HEADER.upper() + "\n" + BODY,
    "padded": CLEAN.replace(",", " ,  "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "words for blanks": CLEAN.replace(",,", ",N/A,--"),
    "repeated header": CLEAN.replace("Draco", HEADER + "\nDraco"),
    "row of units": f"{HEADER}\n,deg,deg,kpc,kpc\n{BODY}",
    "Fortran exponents": CLEAN.replace("66.37", "6.637D+01"),
    "aligned": "name      ra      dec       distance  distance_err\n"
    "Boötes I  210.02   14.5135  66.37     2.4\n"
    "Leo II    168.37  -22.152\n"
    "Draco     260.07  -57.9185  81.55     1.5\n",
    "LaTeX": LATEX,
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), compresslevel=1),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_clean(reader, names=NAMES):
    assert reader.names == names
    for field, expected in NUMBERS.items():
        np.testing.assert_allclose(reader.values(field), expected, rtol=1e-15)
    np.testing.assert_allclose(reader.errors("distance").upper, ERRORS, rtol=1e-15)
    assert reader.report.problems == []


@pytest.mark.parametrize("form", SAVED)
def test_same_result_as_the_clean_file(save, form):
    assert_clean(Reader(save(SAVED[form])))


@pytest.mark.parametrize(
    ("form", "note"),
    [("Latin-1", "not UTF-8"), ("decimal commas", "decimal commas"), ("title", "line 3")],
)
def test_what_was_assumed_is_said(save, form, note):
    assert note in str(Reader(save(SAVED[form])).report)


@pytest.mark.parametrize(
    "form",
    [
        *("fits", "votable", "ascii.ecsv", "ascii.ipac", "ascii.mrt", "ascii.basic", "ascii.rdb"),
        *("ascii.fixed_width", "ascii.fixed_width_two_line", "ascii.commented_header"),
        *("ascii.latex", "ascii.aastex", "ascii.rst", "ascii.tab", "ascii.tdat"),
    ],
)
@pytest.mark.filterwarnings("ignore:'table_name' must be specified")
def test_formats_that_astropy_writes(tmp_path, form):
    if form not in registry.get_formats(Table, "Write")["Format"]:
        pytest.skip(f"this astropy has no {form}")
    names = ["Bootes I", "Leo II", "Draco"]
    table = Table({"name": names, **NUMBERS, "distance_err": ERRORS})
    for name, unit in zip(table.colnames[1:], ["deg", "deg", "kpc", "kpc"], strict=True):
        table[name].unit = unit
    table.write(tmp_path / "table", format=form)
    assert_clean(Reader(tmp_path / "table"), names)


def test_units_come_from_a_file_that_has_them(tmp_path):
    Table({"ra": [np.pi] * u.rad, "dist": [1500] * u.pc}).write(tmp_path / "table.fits")
    reader = Reader(tmp_path / "table.fits")
    assert [reader.values("ra"), reader.values("distance")] == pytest.approx([180, 1.5])
    assert "distance: column 'dist' in pc (from the table)" in reader.report.used


def test_overflowed_fields_spoil_only_their_own_cells(save):
    reader = Reader(
        save(
            "#   MLON     VLSR   E_VLSR    SIGV     MLAT\n"
            "  -57.10   -18.17    80.73   76.58     5.50\n"
            "  -57.79   -54.85*****************     0.01\n"
        )
    )
    assert reader.values("vlsr").tolist() == [-18.17, -54.85]
    assert reader.values("b_ms").tolist() == [5.5, 0.01]
    np.testing.assert_array_equal(reader.errors("vlsr").lower, [80.73, np.nan])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("X,about 12,5,6,1", r"line 5 (X: 'about 12'): ra is not a number"),
        ("X,(12.5),5,6,1", "ra is not a number"),
        ("X,1_2,5,6,1", "ra is not a number"),
        ("X,-999,5,6,1", "a code for a missing value"),
        ("X,400,5,6,1", "out of range"),
        ("X, the first,12,5,6,1", "the cells do not match the 5 columns"),
        ("X,12,5", "the cells do not match the 5 columns"),
        ("Total,638.46,-65.6,147.9,3.9", "summary row"),
    ],
)
def test_a_bad_row_is_reported_and_spoils_no_other(save, row, reason):
    reader = Reader(save(f"{CLEAN}{row}\nY,1,2,3,4\n"))
    np.testing.assert_array_equal(reader.values("ra"), [*NUMBERS["ra"], np.nan, 1])
    (problem,) = reader.report.problems
    assert problem.startswith("line 5")
    assert reason in problem


def test_a_stray_quote_does_not_swallow_the_next_rows(save):
    assert_clean(Reader(save(CLEAN.replace("Leo II", '"Leo II'))))


def test_a_thousands_separator_is_not_taken_for_a_decimal_point(save):
    reader = Reader(save("ra;dist\n1,5;2,5\n2,5;1.250\n"))
    np.testing.assert_array_equal(reader.values("distance"), [2.5, np.nan])
    assert "'1.250'" in reader.report.problems[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows below the header"),
        (BODY, "add a header line"),
        (b"PK\x03\x04 a workbook", "save the table as CSV"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (b"SIMPLE  = nonsense", "cannot be read as FITS"),
        ('<VOTABLE><STREAM href="data.bin"/></VOTABLE>', "only links to its data"),
    ],
    ids=range(7),
)
def test_unreadable_files_name_the_cause(save, content, cause):
    with pytest.raises(ValueError, match=f"table.csv: .*{cause}"):
        Reader(save(content))


def test_only_files_are_read(tmp_path, save):
    with pytest.raises(ValueError, match="a folder"):
        Reader(tmp_path)
    with pytest.raises(FileNotFoundError, match="download it first"):
        Reader(save(CLEAN).as_uri())


def test_a_file_beyond_the_limit_is_refused_unread(save, monkeypatch):
    assert files.MAX_BYTES == 10**10
    monkeypatch.setattr(files, "MAX_BYTES", 10**5)
    path = save(CLEAN)
    os.truncate(path, 10**5 + 1)
    with pytest.raises(ValueError, match="larger than the limit"):
        Reader(path)
    with pytest.raises(ValueError, match="larger than the limit"):
        Reader(save(gzip.compress(CLEAN.encode() * 1000)))


def test_a_long_file_is_read_whole(save):
    values = np.random.default_rng(1).uniform(0, 90, (45000, 2))
    reader = Reader(
        save("ra,dec\n" + "".join(f"{a!r},{b!r}\n" for a, b in values.tolist()) + "x,1")
    )
    np.testing.assert_array_equal(reader.values("ra")[:-1], values[:, 0])
    assert reader.report.problems[0].startswith("line 45002")
