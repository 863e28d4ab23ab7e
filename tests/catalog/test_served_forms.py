"""Six invented stars, as archives, journals and data libraries serve them."""

import json
import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import Angle, SkyCoord
from astropy.io import fits, votable
from astropy.table import Column, Table

from galpy_quadrate import read_catalog
from galpy_quadrate.tables import TableWarning

STARS = {
    "name": [f"Zed-{letter}" for letter in "abcdef"],
    "ra": [12.5, 47.25, 133.125, 201.75, 268.5, 341.0],
    "dec": [-41.25, -0.375, 0.625, 18.5, -63.75, 7.125],
    "distance": [0.4, 2.5, 1.6, 5.0, 0.625, 1.0],
    "pmra": [21.5, -1.25, 3.75, -0.5, -12.0, 6.5],
    "pmdec": [-8.25, -2.5, 1.5, -4.75, -17.5, 0.25],
    "vlos": [-12.5, 88.25, 141.0, -203.5, 31.75, -56.0],
}
UNITS = dict(zip(STARS, [None, "deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s"], strict=True))
NAME, RA, DEC, DISTANCE, PMRA, PMDEC, VLOS = map(np.array, STARS.values())
GALACTIC = SkyCoord(RA, DEC, unit="deg").galactic
_MOVING = SkyCoord(
    RA * u.deg, DEC * u.deg, pm_ra_cosdec=PMRA * u.mas / u.yr, pm_dec=PMDEC * u.mas / u.yr
)
PML, PMB = _MOVING.galactic.pm_l_cosb.value, _MOVING.galactic.pm_b.value
HMS = Angle(RA, "deg").to_string("hour", sep=" ", precision=2, pad=True)
DMS = Angle(DEC, "deg").to_string(sep=" ", precision=1, pad=True, alwayssign=True)
GAIA = {"source_id": 7 * 10**17 + np.arange(6), "ra": RA, "dec": DEC, "parallax": 1 / DISTANCE}
GAIA |= {"parallax_error": 0.01 * np.arange(1, 7), "pmra": PMRA, "pmdec": PMDEC}
GAIA |= {"radial_velocity": VLOS}


def stars(*dropped, **changes):
    return {name: x for name, x in STARS.items() if name not in dropped} | changes


def lines(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns, strict=True))


def rows(template):
    """Its fields are the columns of STARS, and then ra and dec in sexagesimal."""
    return lines(template, *STARS.values(), HMS, DMS)


def assert_right(source, names=NAME, **options):
    catalog = read_catalog(source, **options)
    if "parallax" in catalog.colnames:
        catalog["distance"] = 1 / catalog["parallax"].value * u.kpc
    for field in list(STARS)[1:]:
        np.testing.assert_allclose(catalog[field].value, STARS[field], rtol=1e-6, err_msg=field)
    assert names is None or catalog["name"].tolist() == list(names)
    return catalog


def notes(catalog):
    return " ".join(catalog.meta["report"]["notes"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stars.dat"


def described(columns):
    ruler, text, start = "-" * 80 + "\n", "", 1
    for width, form, unit, label, meaning in columns:
        text += f"{start:4}-{start + width - 1:3} {form:6} {unit:7} {label:6} {meaning}\n"
        start += width + (label != "DE-")
    head = "   Bytes Format Units   Label  Explanations\n"
    return f"Byte-by-byte Description of file: stars.dat\n{ruler}{head}{ruler}{text}{ruler}"


def journal(signed_degrees):
    sign = [] if signed_degrees else [(1, "A1", "---", "DE-", "Sign")]
    return described(
        [
            (5, "A5", "---", "Obj", "What we call it"),
            *[(2, "I2", "h", "RAh", "RA"), (2, "I2", "min", "RAm", "RA")],
            *[(5, "F5.2", "s", "RAs", "RA"), *sign],
            (2 + signed_degrees, f"I{2 + signed_degrees}", "deg", "DEd", "Dec"),
            *[(2, "I2", "arcmin", "DEm", "Dec"), (4, "F4.1", "arcsec", "DEs", "Dec")],
            (5, "F5.3", "kpc", "D0", "Heliocentric distance"),
            *[(6, "F6.2", "mas/yr", "pmRA", "Motion"), (6, "F6.2", "mas/yr", "pmDE", "Motion")],
            (7, "F7.2", "km/s", "RVel", "?=-999 Heliocentric radial velocity"),
        ]
    )


JOURNAL_ROWS = rows("{0} {7} {8} {3:5.3f} {4:6.2f} {5:6.2f} {6:7.2f}")
VIZIER = """#RESOURCE=yCat_1
#Table\tJ_X_1_refs:
Ref\tBibCode
---\t-------
1\tnone

#RESOURCE=yCat_1
#Table\tJ_X_1_table2:
#Column\tmuE\t(F6.2)\tEastward motion\t[ucd=pos.pm;pos.eq.ra]
#Column\tmuN\t(F6.2)\tNorthward motion\t[ucd=pos.pm;pos.eq.dec]
#Column\tRV\t(F7.2)\t? Radial velocity\t[ucd=phys.veloc;pos.heliocentric]
#Column\tW\t(F7.2)\tUpward velocity\t[ucd=phys.veloc;pos.heliocentric]
_r\t_RAJ2000\t_DEJ2000\tName\tRAJ2000\tDEJ2000\tDist\tmuE\tmuN\tRV\tW
arcmin\tdeg\tdeg\t \t"h:m:s"\t"d:m:s"\tkpc\tmas/yr\tmas/yr\tkm/s\tkm/s
--\t---\t---\t---\t---\t---\t---\t---\t---\t---\t---
""" + rows("0.1\t{1}\t{2}\t{0}\t{7}\t{8}\t{3}\t{4}\t{5}\t{6}\t{5}")
SIMBAD = "C.D.S.  -  SIMBAD4\n\nNumber of objects : 6\n\n"
SIMBAD += "# |dist(asec)|identifier|typ|coord1 (ICRS,J2000/2000)|pm|plx|radvel|Mag V|#bib\n--|--\n"
TEXTS = {
    "journal": f"Title: Six\n{'=' * 80}\n" + journal(False) + JOURNAL_ROWS,
    "journal, -00 as an integer": f"Title: Six\n{'=' * 80}\n" + journal(True) + JOURNAL_ROWS,
    "parts of angles": "name RAh RAm RAs DEd DEm DEs D pmra pmdec vlos\n" + JOURNAL_ROWS,
    "VizieR": VIZIER,
    "SIMBAD": SIMBAD
    + lines("1|3.5|{}|*|{} {}|{} {}|{}|{}|~|2", NAME, HMS, DMS, PMRA, PMDEC, 1 / DISTANCE, VLOS),
    "SIMBAD in degrees": SIMBAD.replace("|", "\t")
    + lines(
        "1\t3\t{}\t*\t{} {:+}\t{} {}\t{}\t{}\t~\t2", NAME, RA, DEC, PMRA, PMDEC, 1 / DISTANCE, VLOS
    ),
    "SIMBAD's TAP": "main_id,ra,dec,plx_value,pmra,pmdec,rvz_radvel\n"
    + lines("{},{},{},{},{},{},{}", NAME, RA, DEC, 1 / DISTANCE, PMRA, PMDEC, VLOS),
    "some units": "GC      RA      DEC     Rsun  ERsun  mualpha er1  mu_delta er2  HRV\n"
    "Name                       [pc]        [mas/yr]      [mas/yr]\n"
    "(1)     (2)     (3)     (4)   (5)    (6)     (7)  (8)      (9)  (10)\n"
    + lines("{} {} {} {} 20 {} 0.1 {} 0.2 {}", NAME, RA, DEC, DISTANCE * 1e3, PMRA, PMDEC, VLOS),
    "no unit for the names": "name ra dec dist pmra pmdec vlos\n# deg deg kpc mas/yr mas/yr km/s\n"
    + rows("{} {} {} {} {} {} {}"),
    "printed": "Table 1\nSix stars\n\nSystem\tR.A.\tDecl.\tD_sun\tmu_alpha*\tmu_delta\tv_hel\n"
    "\t(J2000)\t(J2000)\t(kpc)\t(mas yr^-1)\t(mas yr^-1)\t(km s^-1)\n(1)\t(2)\t(3)\n"
    + rows("{0}\t{7}\t{8}\t{3} +or- 0.1\t{4} ± 0.2\t{5}\t{6}")
    + "\nNote. All are invented.\n",
    "LaTeX with errors": "\\begin{tabular}{lllllll}\nStar & $\\alpha$ & $\\delta$ & $d_\\odot$ & "
    "$\\mu_\\alpha\\cos\\delta$ & $\\mu_\\delta$ & $v_{\\rm los}$ \\\\\n"
    + rows("{} & {} & ${}$ & ${}^{{+0.2}}_{{-0.1}}$ & ${} \\pm 0.1$ & {} & {} \\\\")
    + "\\end{tabular}\n",
    "long headings": "Target,RA (J2000.0) [d],Dec(d),Heliocentric Distance (kpc),Proper motion RA,"
    "Proper motion Dec,Radial velocity (helio)\n" + rows("{},{},{},{},{},{},{}"),
    "numbered columns, hours": "name,RAh,dec,d,pmra,pmdec,$v_{\\rm los}$\n1,2,3,4,5,6,7\n"
    + lines("{},{},{},{},{},{},{}", NAME, RA / 15, DEC, DISTANCE, PMRA, PMDEC, VLOS),
    "another table below": "name,ra,dec,d,pmra,pmdec,vlos\n"
    + rows("{},{},{},{},{},{},{}")
    + "\nname,l,b,U,V,W,Teff\nZed-a,1.5,2.5,3,4,5,6\n",
    "JSON records": json.dumps(
        [dict(zip(STARS, row, strict=True)) for row in zip(*STARS.values(), strict=True)]
    ),
    "JSON columns": json.dumps(STARS, indent=1),
    "JSON from TAP": json.dumps(
        {
            "metadata": [{"name": name, "unit": unit} for name, unit in UNITS.items()],
            "data": list(zip(*STARS.values(), strict=True)),
        }
    ),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_it_is_served(path, form):
    path.write_text(TEXTS[form], "utf-8")
    assert_right(path)


@pytest.mark.parametrize(
    ("form", "field", "errors"),
    [
        ("some units", "distance", (0.02, 0.02)),
        ("some units", "pmdec", (0.2, 0.2)),
        ("printed", "pmra", (0.2, 0.2)),
        ("LaTeX with errors", "distance", (0.1, 0.2)),
    ],
)
def test_errors_beside_or_within_a_cell(path, form, field, errors):
    path.write_text(TEXTS[form], "utf-8")
    row = read_catalog(path)[0]
    assert (row[f"{field}_em"].value, row[f"{field}_ep"].value) == pytest.approx(errors)


def test_a_data_file_is_described_by_the_readme_beside_it(path):
    other = described([(3, "I3", "---", "Ref", "Reference")]).replace("stars", "refs")
    path.with_name("ReadMe").write_text(f"J/X/1\n{other}\n{journal(False)}\nHistory:\n")
    path.write_text(JOURNAL_ROWS)
    assert_right(path)


def test_the_gaia_archives_ecsv(path):
    table = Table(GAIA | {"rv_nb_transits": [77] * 6})
    table.write(path, format="ascii.ecsv", delimiter=",")
    text = path.read_text().replace(
        "name: pmra,", "name: pmra, unit: 'Angular Velocity[mas/year]',"
    )
    path.write_text(text.replace(",77", ",null"))
    assert_right(path, GAIA["source_id"].astype(str))
    path.write_text(text.replace("88.25", "null"))
    with pytest.warns(TableWarning, match="row 2 .*velocity is missing"):
        assert np.isnan(read_catalog(path)["vlos"]).sum() == 1


def write_several(path, form, tables):
    if form == "fits":
        hdus = [fits.BinTableHDU(Table(table), name=name) for name, table in tables.items()]
        fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(), *hdus]).writeto(path)
    elif form == "votable":
        parts = [votable.from_table(Table(table)) for table in tables.values()]
        for part, name in zip(parts, tables, strict=True):
            part.get_first_table().name = name
        parts[0].resources.extend(part.resources[0] for part in parts[1:])
        parts[0].to_xml(str(path))
    elif form == "hdf5":
        for name, table in tables.items():
            Table(table).write(path, format=form, path=name, append=True, serialize_meta=True)
    else:
        pandas = pytest.importorskip("pandas")
        path.write_text("".join(pandas.DataFrame(t).to_html(index=False) for t in tables.values()))


@pytest.mark.filterwarnings("ignore::astropy.io.votable.exceptions.VOWarning")
@pytest.mark.parametrize("form", ["fits", "votable", "hdf5", "html"])
def test_of_several_tables_the_one_with_the_columns_is_read(path, form):
    pytest.importorskip({"hdf5": "h5py", "html": "bs4"}.get(form, "astropy"))
    write_several(path, form, {"log": {"ra": [1.0], "dec": [2.0]}, "stars": STARS})
    assert "table 2" in notes(assert_right(path))
    assert_right(path, table_name=2 if form == "html" else "Stars")
    with pytest.raises(ValueError, match="no column holds the distance"):
        read_catalog(path, table_name=1)
    with pytest.raises(ValueError, match=r"there is no table 'x', only 1.*--table"):
        read_catalog(path, table_name="x")


def test_tables_that_are_as_good_are_not_chosen_between_in_silence(path):
    write_several(path, "fits", {"north": stars(vlos=VLOS + 1), "south": STARS})
    with pytest.warns(TableWarning, match=r"1 \(NORTH\) was read, though another.*--table"):
        read_catalog(path)
    assert_right(path, table_name="south")


def test_pandas_and_parquet(path):
    frame = pytest.importorskip("pandas").DataFrame(STARS)
    pytest.importorskip("pyarrow")
    for variant in (frame, frame.set_index("name"), frame.convert_dtypes(), frame.astype(str)):
        assert_right(variant)
        variant.to_parquet(path)
        assert_right(path)
    for orient in ("columns", "split", "table"):
        frame.to_json(path, orient=orient)
        assert_right(path)
    Table(stars(distance=DISTANCE * 1e3 * u.pc)).write(path, format="parquet", overwrite=True)
    assert_right(path)
    gap = frame.convert_dtypes()
    gap.loc[1, "vlos"] = None
    gap.to_parquet(path)
    for source in (gap, path):
        with pytest.warns(TableWarning, match="row 2 .*velocity is missing"):
            assert np.isnan(read_catalog(source)["vlos"]).sum() == 1


def test_frames_of_other_shapes():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(stars(distance=DISTANCE * 1e3))
    frame.columns = pandas.MultiIndex.from_arrays([[*STARS], ["", "", "", "pc", "", "", "km/s"]])
    assert_right(frame)
    frame = pandas.DataFrame(STARS)
    assert_right(pandas.concat([frame, frame[["ra"]]], axis=1))
    for one in (frame.iloc[1], {name: column[1] for name, column in STARS.items()}):
        assert read_catalog(one)["name", "vlos"].as_array().tolist() == [("Zed-b", 88.25)]
    ids = pandas.array([None, *GAIA["source_id"][1:]], dtype="Int64")
    assert_right(frame.assign(name=ids), ["row 1", *GAIA["source_id"][1:].astype(str)])


def test_parquet_with_null_texts_and_lists(path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    table = arrow.table(stars(name=[None, *STARS["name"][1:]], bands=[[1, 2], None] * 3))
    parquet.write_table(table, path)
    for source in (table, path):
        assert_right(source, ["row 1", *NAME[1:]])


def test_html_with_an_index_or_a_row_of_units(path):
    pytest.importorskip("bs4")
    frame = pytest.importorskip("pandas").DataFrame(STARS)
    for variant in (frame, frame.set_index("name")):
        variant.to_html(path)
        assert_right(path)
    units = ["", "deg", "deg", "pc", "mas yr<sup>-1</sup>", "mas/yr", "km s<sup>&minus;1</sup>"]
    cells = [[*STARS], units, *zip(*stars(distance=DISTANCE * 1e3).values(), strict=True)]
    body = "".join(f"<tr><td>{'</td><td>'.join(map(str, row))}</td></tr>\n" for row in cells)
    path.write_text(f"<table><tr><td><table>{body}</table></td></tr></table>")
    assert_right(path)
    path.write_text(f"<table>{body.replace('88.25', '88.25<sup>3</sup>')}</table>")
    with pytest.warns(TableWarning, match="Zed-b.*vlos is not a number"):
        read_catalog(path)


def test_hdf5_with_a_dataset_for_each_column(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for name, column in stars(name=NAME.astype("S"), distance=DISTANCE * 1e3).items():
            file[f"stars/{name}"] = column
        file["stars/distance"].attrs["unit"] = "pc"
    assert_right(path)


def test_numpy_files_are_read_and_nothing_is_unpickled(tmp_path):
    np.save(path := tmp_path / "stars.npy", Table(STARS).as_array())
    assert_right(path)
    np.save(path, np.array([STARS]), allow_pickle=True)
    with pytest.raises(ValueError, match="cannot be read as NUMPY"):
        read_catalog(path)
    path.write_bytes(pickle.dumps(STARS))
    with pytest.raises(ValueError, match="this is a pickle"):
        read_catalog(path)


def test_ucds_name_what_the_headings_do_not(path):
    ucds = ["meta.id", "pos.eq.ra;meta.main", "pos.eq.dec;meta.main", "pos.distance"]
    ucds += ["pos.pm;pos.eq.ra", "pos.pm;pos.eq.dec", "spect.dopplerVeloc;pos.heliocentric"]
    columns = zip("stuwopq", STARS.values(), UNITS.values(), ucds, strict=True)
    table = Table([Column(x, name, unit=unit, meta={"ucd": ucd}) for name, x, unit, ucd in columns])
    table["e_w"], table["RAB1950"] = 0.1, Column(RA - 0.6, meta={"ucd": "pos.eq.ra;meta.main"})
    table.write(path, format="votable")
    assert assert_right(path)["distance_em"][0] == 0.1 * u.kpc
    hdu = fits.table_to_hdu(table)
    hdu.header.update({f"TUCD{place}": ucd for place, ucd in enumerate(ucds, start=1)})
    hdu.writeto(path, overwrite=True)
    assert_right(path)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"dist": [0.02, 0.3, 0.11, 0.07, 0.25, 0.19]}, "cone search"),
        ({"dist": Column(DISTANCE[::-1], unit="arcsec")}, "is in arcsec"),
        ({"D": Column(DISTANCE * 1.1, meta={"ucd": "phys.angSize"})}, "has the UCD"),
        ({"Dist": Column(DISTANCE + 8, unit="kpc", description="Galactocentric")}, "not heliocen"),
        ({"distance": DISTANCE * 1000}, "taken to be in pc"),
        ({"distance": [np.nan] * 6}, "holds no usable"),
        ({"DM": ["+12 3456"] * 5 + ["7"]}, "holds too few"),
        ({"DM": 2000 + RA}, "holds no usable"),
        ({"RA": RA + 1e-4}, "'RA' agrees with 'ra'"),
        ({"alpha": [0.3] * 6}, "'alpha' differs"),
        ({"ra": RA / 15, "l": GALACTIC.l.deg, "b": GALACTIC.b.deg}, "in hourangle"),
        (
            {"ra": np.radians(RA), "dec": np.radians(DEC), "l": GALACTIC.l, "b": GALACTIC.b},
            "in rad",
        ),
    ],
)
def test_a_heading_is_checked_against_the_rest(changes, note):
    assert note in notes(assert_right(GAIA | changes, None))


@pytest.mark.parametrize("unit", ["deg", "arcmin"])
def test_a_cone_searchs_angle_is_known_by_the_positions_alone(unit):
    sky = SkyCoord(80 + RA / 400, -30 + DEC / 100, unit="deg")
    angle = sky.separation(SkyCoord(80.5, -30, unit="deg")).to_value(unit).round(5)
    with pytest.raises(ValueError, match="'distance' is the angle from one point"):
        read_catalog(stars(ra=sky.ra.deg, dec=sky.dec.deg, distance=angle))


@pytest.mark.parametrize(("heading", "meaning"), [("Rgc", ""), ("Z", ""), ("a", "Tidal radius")])
def test_not_every_length_with_the_ucd_of_a_distance_is_from_the_sun(heading, meaning):
    column = Column(DISTANCE, unit="kpc", description=meaning, meta={"ucd": "pos.distance"})
    with pytest.raises(ValueError, match=f"no column holds the distance.*'{heading}' looks like"):
        read_catalog(stars("distance", **{heading: column}))


def test_a_votable_may_hold_its_data_in_one_long_line(path):
    table = votable.from_table(Table(stars(spectrum=np.ones((6, 30000)))))
    table.to_xml(str(path), tabledata_format="binary2")
    assert_right(path)


def test_a_disagreement_that_nothing_settles_is_refused_with_its_remedy():
    table = stars(distance=DISTANCE[::-1] * 3, parallax=1 / DISTANCE)
    with pytest.raises(ValueError, match=r"'distance' disagree.*--column parallax=parallax"):
        read_catalog(table)
    assert_right(table, columns={"parallax": "parallax"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parallax": [2.5, 0.4, 0.625, 0.2, 1.6, 5]}, r"row 6 .*'distance' disagree.*'parallax'"),
        ({"distance": DISTANCE * u.kpc, "distmod": 15 + DISTANCE}, "disagree.*'distmod'"),
        ({"GLON": GALACTIC.l.deg[::-1], "GLAT": GALACTIC.b.deg}, "'ra', 'dec' disagree"),
        ({"pml": PMRA * 2, "pmb": PMDEC}, "'pmra', 'pmdec' disagree"),
        ({"pml": PMB, "pmb": PML}, "'pmra', 'pmdec' disagree"),
        ({"HRV": VLOS + 100}, "'HRV' differs from 'vlos'"),
    ],
)
def test_other_disagreements_are_warned_of(changes, message):
    with pytest.warns(TableWarning, match=message):
        assert_right(stars(**changes))


def test_proper_motions_that_agree_in_two_frames_pass_in_silence():
    assert_right(stars(pml=PML, pmb=PMB))


@pytest.mark.parametrize("with_errors", [True, False])
def test_noisy_parallaxes_of_distant_stars_contradict_nothing(with_errors):
    rng = np.random.default_rng(4)
    table = {name: np.resize(column, 300) for name, column in stars("name").items()}
    table |= {"distance": rng.uniform(20, 30, 300), "parallax": rng.normal(0.04, 0.4, 300)}
    catalog = read_catalog(table | ({"parallax_error": [0.4] * 300} if with_errors else {}))
    np.testing.assert_array_equal(catalog["distance"].value, table["distance"])


@pytest.mark.parametrize(
    "cells",
    [
        *({"vlos": code} for code in (999, -999.9, 9999.99, -99.99, np.float32(99999.9), 20000)),
        *({"distance": 99999}, {"distance": 999}, {"distance": 8200}, {"distance": 400}),
        *({"pmra": 9999}, {"pmra": -99, "pmdec": -99}, {"pmdec": 1e5}),
    ],
    ids=str,
)
def test_codes_and_absurd_values_are_missing_unless_trusted(cells):
    table = stars(**{field: [value, *STARS[field][1:]] for field, value in cells.items()})
    with pytest.warns(TableWarning, match=r"row 1 \(Zed-a.*missing.*--trust"):
        catalog = read_catalog(table)
    lost = np.isnan([catalog[field].value for field in list(STARS)[1:]]).any(axis=0)
    assert lost.tolist() == [True] + [False] * 5
    trusted = read_catalog(table, trust=list(cells))
    assert [trusted[field][0].value for field in cells] == list(cells.values())


@pytest.mark.parametrize(
    ("field", "values"),
    [("vlos", 1e3 * (VLOS + 12)), ("distance", [4, 2500, 1600, 4900, 625, 1000])],
)
def test_no_row_of_a_column_in_the_wrong_unit_passes(field, values):
    with pytest.warns(TableWarning, match=r"row 1 \(Zed-a.*nearly all"):
        catalog = read_catalog(stars(**{field: values}))
    assert np.isnan(catalog["vlos" if field == "vlos" else "pmra"]).all()


@pytest.mark.parametrize(("code", "read"), [(-99, np.nan), (9.99, np.nan), (0, 0)])
def test_a_plausible_code_is_known_by_recurring(code, read):
    table = stars(vlos=[*[code] * 3, *VLOS[3:]])
    with pytest.warns(TableWarning, match=f"vlos is {code} so often.*--trust vlos"):
        np.testing.assert_array_equal(read_catalog(table)["vlos"].value, [*[read] * 3, *VLOS[3:]])
    assert read_catalog(table, trust="vlos")["vlos"][0].value == code
    assert read_catalog(stars(vlos=[code, *VLOS[1:]]))["vlos"][0].value == code


@pytest.mark.parametrize(
    ("changes", "units"),
    [
        ({"ra": RA / 15}, {"ra": "hour"}),
        ({"ra": np.radians(RA), "dec": np.radians(DEC)}, {"ra": "rad", "dec": "rad"}),
    ],
)
def test_positions_that_look_as_if_not_in_degrees(changes, units):
    with pytest.warns(TableWarning, match=f"--unit ra={units['ra']}"):
        read_catalog(stars(**changes))
    assert_right(stars(**changes), units=units)


@pytest.mark.parametrize(
    "table",
    [
        stars("ra", "dec", **{"R.A. (J2016.0)": RA, "Decl. (J2000)": DEC}),
        stars("ra", "dec", B=12 + DISTANCE, l=GALACTIC.l.deg, b=GALACTIC.b.deg),
        stars(ra=Angle(RA, "deg").to_string(sep=":")),
        stars(vlos=[f"{value} (0.5)" for value in VLOS]),
        stars("distance", **{"Dist [pc]": [f"{1e3 * value:,.1f}" for value in DISTANCE]}),
    ],
    ids=["epochs", "a B magnitude", "sexagesimal degrees", "bracketed errors", "thousands"],
)
def test_what_papers_print(table):
    assert_right(table)


def test_a_true_modulus():
    catalog = read_catalog(stars("distance", **{"(m-M)_0": 10 + DISTANCE}))
    np.testing.assert_array_equal(catalog["distance_modulus"].value, 10 + DISTANCE)


def test_the_parallax_shows_the_unit_of_a_named_distance():
    catalog = read_catalog(GAIA | {"r_med_geo": DISTANCE * 1e3}, {"distance": "r_med_geo"})
    np.testing.assert_allclose(catalog["distance"].value, DISTANCE)


def test_real_extremes_pass():
    """A hypervelocity star, a runaway white dwarf, Barnard's star and two distant dwarfs."""
    table = {"ra": RA[:5], "dec": [99.99 - 90, 1, 2, 3, 4], "vlos": [1017, -2753, -110, -300, 38]}
    table |= {"distance": [8.6, 4, 0.00183, 1400, 999.5], "pmra": [35.3, 30, -802, 1.2, 0.05]}
    table |= {"pmdec": [0.6, 40, 10363, 0.3, 0.1], "pmra_err": [0.1, 0.2, 0.1, 0.6, 0.1]}
    assert read_catalog(table | {"ra": [99.99, 1, 2, 3, 4]}).meta["report"]["problems"] == []


@pytest.mark.parametrize("vlos", [np.zeros(6), 57.3 + 1e-7 * np.arange(6)])
def test_a_constant_that_looks_like_a_filler_is_warned_of(vlos):
    with pytest.warns(TableWarning, match="'vlos' is constant at .*--trust vlos"):
        read_catalog(stars(vlos=vlos))
    assert read_catalog(stars(vlos=vlos), trust="vlos").meta["report"]["problems"] == []
    assert "constant at 8" in notes(read_catalog(stars(distance=[8.0] * 6)))


def test_unused_columns_are_listed_and_a_likely_one_is_pointed_out():
    assert assert_right(stars(Teff=RA, flag=NAME)).meta["report"]["unused"] == ["Teff", "flag"]
    with pytest.raises(ValueError, match="'r_med_geo' looks like one; name one with --column"):
        read_catalog(stars("distance", r_med_geo=DISTANCE))


def test_columns_can_be_named_by_their_places(path):
    path.write_text("name,ra,dec,d,d,pmra,pmdec,vlos\n" + rows("{0},{1},{2},{1},{3},{4},{5},{6}"))
    with pytest.raises(ValueError, match=r"'d' \(col5\) could each be distance"):
        read_catalog(path)
    assert_right(path, columns={"distance": "col5"})
    path.write_text("# no header\n" + rows("{} {} {} {} {} {} {}"))
    assert_right(path, columns={name: f"col{n}" for n, name in enumerate(STARS, start=1)})
