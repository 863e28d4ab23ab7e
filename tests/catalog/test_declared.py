"""What files declare beside their numbers: frames, nulls, limits and lost rows."""

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import FK4, FK5, SkyCoord
from astropy.io import fits
from astropy.table import Column, Table

from galpy_quadrate import StreamData, read_catalog
from galpy_quadrate.cli import main
from galpy_quadrate.tables import TableWarning

MASYR = u.mas / u.yr
STARS = {
    "name": ["a", "b", "c", "d"],
    "ra": [12.5, 133.125, 201.75, 359.875],
    "dec": [-41.25, 0.625, 78.5, -63.75],
    "dist": [0.4, 1.6, 5.0, 0.625],
    "pmra": [21.5, 3.75, -0.5, -12.0],
    "pmdec": [-8.25, 1.5, -4.75, -17.5],
    "vlos": [-12.5, 141.0, -203.5, 31.75],
}
SKY = SkyCoord(
    STARS["ra"] * u.deg,
    STARS["dec"] * u.deg,
    pm_ra_cosdec=STARS["pmra"] * MASYR,
    pm_dec=STARS["pmdec"] * MASYR,
)
FRAMES = {"B1950": FK4(), "B1900": FK4(equinox="B1900"), "J1975": FK5(equinox="J1975")}


def stars_in(frame):
    """From where they are and will be in a century, as astropy's own FK4 motions are noisy."""
    here, span = SkyCoord(SKY.ra, SKY.dec), 100 * u.yr
    there = here.spherical_offsets_by(SKY.pm_ra_cosdec * span, SKY.pm_dec * span)
    here, there = (sky.transform_to(FRAMES.get(frame, "icrs")) for sky in (here, there))
    moved = (here.ra, here.dec, *((x / span).to(MASYR) for x in here.spherical_offsets_to(there)))
    return STARS | {n: x.value for n, x in zip(("ra", "dec", "pmra", "pmdec"), moved, strict=True)}


OLD = stars_in("B1950")


def assert_icrs(source, **options):
    catalog = read_catalog(source, **options)
    for name in ("ra", "dec", "pmra", "pmdec"):
        atol = 2e-4 if name.startswith("pm") else 2e-5
        np.testing.assert_allclose(catalog[name].value, STARS[name], rtol=0, atol=atol)
    return catalog


def rows(stars, template="{},{},{},{},{},{},{}"):
    return "".join(template.format(*row) + "\n" for row in zip(*stars.values(), strict=True))


def csv(stars, above="", header=None):
    return f"{above}{header or ','.join(stars)}\n{rows(stars)}"


def votable(stars, coosys="", ref="", after="", vlos=""):
    fields = '<FIELD name="name" datatype="char" arraysize="*"/>'
    for name in list(stars)[1:]:
        extra = ref * (name in ("ra", "dec"))
        fields += (
            f'<FIELD name="{name}" datatype="double" {extra}>{vlos * (name == "vlos")}</FIELD>'
        )
    data = rows(stars, "<TR>" + "<TD>{}</TD>" * len(stars) + "</TR>")
    return (
        f'<VOTABLE version="1.3"><RESOURCE>{coosys}<TABLE>{fields}<DATA><TABLEDATA>{data}'
        f"</TABLEDATA></DATA></TABLE>{after}</RESOURCE></VOTABLE>"
    )


def cds(stars, position="", velocity="", note=""):
    ruler = "-" * 80 + "\n"
    text = f"Title: Four\n{'=' * 80}\nByte-by-byte Description of file: t.dat\n{ruler}"
    text += f"   Bytes Format Units   Label  Explanations\n{ruler}   1-  1 A1 --- Name Name\n"
    units = ["deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s"]
    about = [f"Right ascension {position}", f"Declination {position}", "Far", "East", "North"]
    for n, parts in enumerate(zip(units, list(stars)[1:], [*about, velocity], strict=True)):
        text += f"{2 + 12 * n:4}-{13 + 12 * n:3} F12.6 {'  '.join(parts)}\n"
    return text + ruler + (note + "\n" + ruler) * bool(note) + rows(stars, "{}" + "{:12.6f}" * 6)


def saved(text, tmp_path):
    (path := tmp_path / "stars.txt").write_text(text)
    return path


FK4_COOSYS = '<COOSYS ID="old" system="eq_FK4" equinox="B1950"/>'
ICRS_COOSYS = '<COOSYS ID="new" system="ICRS" epoch="J2016.0"/>'
HEADER = "name,{},{},dist,pmra,pmdec,vlos".format
CONVERTED = {
    "COOSYS": votable(OLD, FK4_COOSYS),
    "COOSYS, no equinox": votable(OLD, '<COOSYS ID="x" system="eq_FK4"/>'),
    "COOSYS, one of two": votable(OLD, FK4_COOSYS + ICRS_COOSYS, 'ref="old"'),
    "COOSYS, the other": votable(STARS, FK4_COOSYS + ICRS_COOSYS, 'ref="new"'),
    "COOSYS, FK5": votable(stars_in("J1975"), '<COOSYS ID="x" system="eq_FK5" equinox="J1975"/>'),
    "CDS": cds(OLD, "(B1950)"),
    "CDS, a year": cds(stars_in("B1900"), "(1900.0)"),
    "CDS, equinox and epoch": cds(OLD, "for equinox 1950.0, epoch 1983.5"),
    "CDS, an old epoch": cds(STARS, "(J2000) at Ep=1950"),
    "CDS, Gaia": cds(STARS, "(ICRS) at Ep=2016.0"),
    "CDS, a reference": cds(STARS, "from Harris (1996), in the Galactic halo"),
    "CDS, converted": cds(STARS, "(J2000), precessed from B1950"),
    "VizieR": csv(OLD, "#Coosys\tB1950:\teq_FK4 B1950\n#Table\tt:\n"),
    "heading": csv(OLD, header=HEADER("RAB1950", "DEB1950")),
    "heading, brackets": csv(OLD, header=HEADER("R.A. (1950.0)", "Decl. (1950.0)")),
    "heading, system": csv(OLD, header=HEADER("ra_fk4", "dec_fk4")),
    "heading, Julian": csv(stars_in("J1975"), header=HEADER("RA (J1975)", "Dec (J1975)")),
    "row of units": csv(OLD, header=HEADER("ra", "dec") + "\n,(B1950),(B1950),kpc,,,km/s"),
    "row of equinoxes": csv(OLD, header=HEADER("ra", "dec") + "\n,B1950,B1950,,,,\n,deg,deg,,,,"),
    "comment": csv(OLD, "# Equinox: 1950.0\n"),
    "comment, converted": csv(STARS, "# Precessed from B1950 to J2000\n"),
    "comment, a pulsar": csv(STARS, "# Stars near PSR B1937+21\n"),
    "comment, a citation": csv(STARS, "# From Oort (1950)\n# System: Gaia 2022\n"),
    "comment, a FITS card": csv(OLD, "# RADESYS = 'FK4' / the frame of the positions\n"),
    "COOSYS, also Galactic": votable(STARS, ICRS_COOSYS + '<COOSYS ID="g" system="galactic"/>'),
    "IPAC": "\\EQUINOX = 'B1950'\n"
    + ("|" + "{:>22}|" * 7 + "\n").format(*OLD)
    + rows(OLD, " {:>22}" * 7),
}


@pytest.mark.parametrize("form", CONVERTED)
def test_a_declared_frame_is_converted(form, tmp_path):
    assert_icrs(saved(CONVERTED[form], tmp_path))


@pytest.mark.parametrize(
    ("frame", "keywords"),
    [
        ("B1950", {"RADESYS": "FK4"}),
        ("B1950", {"EQUINOX": 1950.0}),
        ("B1950", {"EPOCH": 1950.0}),
        ("B1900", {"RADECSYS": "FK4", "EQUINOX": 1900}),
        ("J1975", {"RADESYS": "FK5", "EQUINOX": 1975.0}),
        ("B1950", {"RADE2": "FK4", "RADE3": "FK4", "RADESYS": "ICRS"}),
        ("ICRS", {"RADESYS": "ICRS", "EQUINOX": 2000.0, "EPOCH": 2016.0}),
    ],
)
def test_fits_keywords_in_either_header(frame, keywords, tmp_path):
    for place in (1,) if "RADE2" in keywords else (0, 1):
        hdus = fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table(stars_in(frame)))])
        hdus[place].header.update(keywords)
        hdus.writeto(tmp_path / "stars.fits", overwrite=True)
        assert_icrs(tmp_path / "stars.fits")


def test_metadata_in_memory_and_in_ecsv(tmp_path):
    for meta in ({"frame": "fk4"}, {"equinox": "B1950"}, {"coordinates": {"frame": "FK4"}}):
        Table(OLD, meta=meta).write(tmp_path / "stars.ecsv", overwrite=True)
        assert_icrs(tmp_path / "stars.ecsv")
    assert_icrs(Table(OLD | {"ra": Column(OLD["ra"], meta={"equinox": "B1950"})}))
    assert_icrs(Table(OLD, meta={"frame": FK4(), "other": [[1, [2, 3]]]}))
    assert_icrs(OLD | {"Equinox": [1950.0] * 4})
    rest = {name: STARS[name] for name in ("dist", "vlos")}
    sky = SKY.transform_to(FRAMES["J1975"])
    assert_icrs(Table({"sky": sky, **rest}, meta={"equinox": "J1975"}))  # and not twice
    motions = {"pm_ra_cosdec": OLD["pmra"] * MASYR, "pm_dec": OLD["pmdec"] * MASYR}
    assert_icrs({"sky": SkyCoord(OLD["ra"], OLD["dec"], unit="deg", frame="fk4", **motions)} | rest)


def test_two_equinoxes_in_one_table():
    rest = {name: OLD[name] for name in ("dist", "vlos")}
    old = {"RA1950": OLD["ra"], "DE1950": OLD["dec"]}
    assert_icrs(old | STARS)
    motions = {"pmra": OLD["pmra"], "pmdec": OLD["pmdec"]}
    assert_icrs({"_RAJ2000": STARS["ra"], "_DEJ2000": STARS["dec"]} | old | rest | motions)
    galactic = {"l": SKY.galactic.l.deg, "b": SKY.galactic.b.deg}
    assert_icrs(old | galactic | rest | motions)
    assert_icrs(galactic | rest | {"pmRA_B1950": OLD["pmra"], "pmDE_B1950": OLD["pmdec"]})
    with pytest.raises(ValueError, match="different equinoxes"):
        read_catalog(old | STARS, columns={"ra": "RA1950"})


IN_DOUBT = {
    "ecl": votable(OLD, '<COOSYS ID="x" system="ecl_FK5"/>', 'ref="x"'),
    "differ": votable(OLD, FK4_COOSYS + ICRS_COOSYS),
    "epoch 1950": cds(OLD, "(epoch 1950)"),
    "are b1950": votable(OLD, "<DESCRIPTION>Positions are B1950</DESCRIPTION>"),
    "of date": cds(OLD, "for the equinox of date"),
    "b1950": cds(OLD, "(1)", note="Note (1): All positions are B1950."),
    "fk4": csv(OLD, "Table 2. Positions in the FK4 system\n"),
    "2025": csv(OLD, header=HEADER("RA (J2025)", "Dec (J2025)")),
    "1950": "\\caption{Positions (1950.0)}\n\\begin{tabular}{l}\n"
    + csv(OLD).replace(",", " & ").replace("\n", " \\\\\n"),
}


@pytest.mark.parametrize("cause", IN_DOUBT)
def test_a_frame_in_doubt_is_refused_until_it_is_named(cause, tmp_path):
    path = saved(IN_DOUBT[cause], tmp_path)
    with pytest.raises(ValueError, match=f"the frame of .*{cause}.*--equinox"):
        read_catalog(path)
    assert_icrs(path, equinox="B1950")


def test_the_equinox_on_the_command(tmp_path, capsys):
    arguments = ["orbits", str(saved(csv(OLD), tmp_path)), "--potential", "nfw", "--equinox"]
    assert main([*arguments, "B1950"]) == 0
    assert "ra and dec were converted from FK4 B1950" in capsys.readouterr().out
    assert main([*arguments, "old"]) == 1
    assert "must be like B1950" in capsys.readouterr().err


@pytest.mark.parametrize("frame", ["icrs", "gd1"])
def test_a_stream_is_converted_too(frame, tmp_path):
    data = StreamData.read(saved(CONVERTED["COOSYS"], tmp_path), frame)
    right = StreamData(STARS, frame)
    assert data.quantities == right.quantities
    for name in right.quantities:
        for part in ("lon", "value"):
            np.testing.assert_allclose(data[name][part].value, right[name][part].value, atol=2e-4)


def test_bare_longitudes_of_another_equinox_are_not_icrs():
    table = Table({"lon": OLD["ra"], "lat": OLD["dec"]}, meta={"equinox": "B1950"})
    with pytest.raises(ValueError, match="declared as FK4 B1950"):
        StreamData(table, "icrs")
    data = StreamData(table, "icrs", columns={"ra": "lon", "dec": "lat"})
    np.testing.assert_allclose(data["lat"]["value"].value, STARS["dec"], atol=2e-5)


def assert_second_velocity_is_missing(source, match="velocity is missing", rtol=1e-6):
    with pytest.warns(TableWarning, match=match):
        catalog = read_catalog(source)
    np.testing.assert_allclose(catalog["vlos"].value, with_code(np.nan)["vlos"], rtol=rtol)


def with_code(code):
    return STARS | {"vlos": [STARS["vlos"][0], code, *STARS["vlos"][2:]]}


NULLS = {
    "with a note": cds(with_code(-9.99), velocity="*?=-9.99 Speed"),
    "sorted": cds(with_code(-9.99), velocity="?=-9.99+ Speed"),
    "dashes": cds(with_code(-9.99), velocity="*?=--- Speed").replace("-9.990000", "      ---"),
    "zero": cds(with_code(0), velocity="?=0 Speed"),
    "fewer digits": cds(with_code(-9.9), velocity="?=-9.9 Speed"),
    "with a range": cds(with_code(-1), velocity="*[-300/300]?=-1. Speed"),
    "in words": cds(with_code(-1), velocity="Speed (-1 = not measured)"),
    "VALUES": votable(with_code(-1.0), vlos='<VALUES null="-1"/>'),
    "VizieR's VOTable": votable(with_code(0.0), vlos="<DESCRIPTION>?=0 Speed</DESCRIPTION>"),
    "VizieR's text": csv(with_code("-9.90"), "#Column\tvlos\t(F6.2)\t?=-9.9 Speed\n"),
    "a comment": csv(with_code("-1.00"), "# null value = -1\n"),
    "IPAC": "".join(
        ("|" + "{:>8}|" * 7 + "\n").format(*line)
        for line in (STARS, ["char", *["double"] * 6], [""] * 7, [*["null"] * 6, "-1"])
    )
    + rows(with_code("-1.00"), " {:>8}" * 7),
}


@pytest.mark.parametrize("form", NULLS)
def test_a_declared_null_is_missing(form, tmp_path):
    path = saved(NULLS[form], tmp_path)
    assert_second_velocity_is_missing(path)
    assert len(StreamData(path, "icrs")["vlos"]) == 3


@pytest.mark.parametrize(
    ("kind", "form", "stored", "keywords"),
    [
        (fits.BinTableHDU, "I", [-1250, -32768, -20350, 3175], {"TNULL": -32768, "TSCAL": 0.01}),
        # The first is the null's number only after scaling.
        (fits.BinTableHDU, "J", [-54, -12, -818, 123], {"TNULL": -12, "TSCAL": 0.25, "TZERO": 1}),
        (fits.BinTableHDU, "E", with_code(-9.9)["vlos"], {"TNULL": -9.9}),
        (fits.TableHDU, "I7", ["-1250", "", "-20350", "3175"], {"TSCAL": 0.01}),
        (fits.TableHDU, "I7", ["-50", "-1", "-814", "127"], {"TSCAL": 0.25, "TNULL": "-1"}),
        (fits.TableHDU, "F7.2", ["-12.5", "INDEF", "-20350", "31.75"], {"TNULL": "INDEF"}),
        (fits.TableHDU, "F7.2", ["-12.5", "-9.90", "-203.5", "31.75"], {"TNULL": "-9.9"}),
        (fits.TableHDU, "E7.2", ["-12.5", "", "-203.5", "31.75"], {}),
    ],
)
def test_fits_nulls(kind, form, stored, keywords, tmp_path):
    is_text, path = kind is fits.TableHDU, tmp_path / "stars.fits"
    columns = [
        fits.Column(n, "F12.6" if is_text else "D", array=STARS[n]) for n in list(STARS)[1:6]
    ]
    columns.append(fits.Column("vlos", "A7" if is_text else form, "km/s", array=stored))
    kind.from_columns(columns).writeto(path)
    # The cards are put in by hand, since astropy would rescale the data to suit them.
    cards = [fits.Card(f"{name}6", value).image for name, value in keywords.items()]
    end = "".join([*cards, "END".ljust(80)]).encode()
    head, _, rest = path.read_bytes().rpartition(b"END".ljust(len(end)))
    path.write_bytes(head.replace(b"'A7      '", f"'{form:8}'".encode()) + end + rest)
    assert_second_velocity_is_missing(path)


@pytest.mark.parametrize(
    ("heading", "flags"),
    [("l_vlos", ["", ">", "", ""]), ("vlos_flag", ["A", "<", ":", ""]), ("vlos_lim", [0, 1, 0, 0])],
)
def test_a_limit_is_no_measurement(heading, flags):
    assert_second_velocity_is_missing(STARS | {heading: flags}, rf"row 2 \(b.*{heading} marks vlos")
    trusted = read_catalog(STARS | {heading: flags}, trust=["vlos"])
    assert trusted["vlos"].value.tolist() == STARS["vlos"]
    with pytest.warns(TableWarning, match=heading):
        assert len(StreamData(STARS | {heading: flags}, "icrs")["vlos"]) == 3


@pytest.mark.parametrize(
    "text",
    [
        votable(STARS, after='<INFO name="QUERY_STATUS" value="OVERFLOW"/>'),
        votable(STARS, "<INFO value='OVERFLOW' name='QUERY_STATUS'>Too many</INFO>"),
        csv(STARS) + "#INFO\tQUERY_STATUS=OVERFLOW\n",
    ],
    ids=["after", "before", "VizieR"],
)
def test_an_overflow_is_warned_of(text, tmp_path):
    with pytest.warns(TableWarning, match="did not send every row.*OVERFLOW"):
        assert_icrs(saved(text, tmp_path))


def test_columns_that_share_a_cell(tmp_path):
    text = "Name| RAdeg DEdeg| Dist| pmRA  pmDE| HRV\n" + rows(STARS, "{}| {} {}| {}| {} {}| {}")
    assert_icrs(saved(text, tmp_path))
    with pytest.warns(TableWarning, match="pmDE is not a number"):
        catalog = read_catalog(saved(text.replace("3.75 1.5", "3.75"), tmp_path))
    assert np.isnan(catalog["pmdec"][1])


def test_a_legend_is_no_header(tmp_path):
    legend = "# 1: name\n# 2-3: ra, dec\n# 4: distance\n# 5-6: pmra, pmdec\n# 7: vlos\n"
    fields = ["name", "ra", "dec", "distance", "pmra", "pmdec", "vlos"]
    columns = {field: f"col{n}" for n, field in enumerate(fields, start=1)}
    assert_icrs(saved(legend + rows(STARS, "{} " * 7), tmp_path), columns=columns)


def test_a_posterior_is_its_median_and_its_percentiles():
    rest, distance = {n: x for n, x in STARS.items() if n != "dist"}, np.array(STARS["dist"])
    summary = {"dist16": distance - 0.1, "dist50": distance, "dist84": distance + 0.2}
    catalog = read_catalog(rest | summary)
    found = [catalog[f"distance{end}"].value for end in ("", "_em", "_ep")]
    np.testing.assert_allclose(found, [distance, [0.1] * 4, [0.2] * 4])
    catalog = read_catalog(rest | {"dm_median": 10 + distance, "dm_err": [0.1] * 4})
    assert catalog["distance_modulus_em"].value.tolist() == [0.1] * 4
