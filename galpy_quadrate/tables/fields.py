"""The quantities that a table may hold: their usual spellings, units and valid ranges."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units as u

KMS = u.km / u.s
MASYR = u.mas / u.yr
_LIGHT = 299792.458
# No object of the Local Group comes near these: the fastest star known does 2800 km/s.
FASTEST = 4000.0  # km/s
FARTHEST = 5000.0  # kpc
ROUNDING = 1e-6  # relative; single precision, with a few operations
# From 99.99, to the seven digits that single precision tells from a round number.
_NINES = [10.0**whole - 0.1**part for whole in range(2, 8) for part in range(8 - whole)][2:]
_MISSING_VALUE_CODES = np.array([*_NINES, 1e20, np.inf], np.float32)


@dataclass(frozen=True)
class Field:
    """A quantity. `spellings` are in the form of `key`, the preferred one first."""

    unit: Any  # None for text
    spellings: tuple[str, ...]
    low: float = -np.inf
    high: float = np.inf
    absurd: float = np.inf  # a size that is possible, but not in the Local Group


def _field(unit: Any, spellings: str, limit: float = np.inf, absurd: float = np.inf) -> Field:
    return Field(unit, tuple(dict.fromkeys(spellings.split())), -limit, limit, absurd)


def _joined(nouns: str, adjectives: str) -> str:
    return "".join(f" {n}{a} {a}{n}" for n in nouns.split() for a in adjectives.split())


def _velocity(spellings: str, conventions: str) -> Field:
    nouns = "v rv vr vrad vel velocity radvel radialvelocity vlos vsys"
    return _field(KMS, spellings + _joined(nouns, conventions), _LIGHT, FASTEST)


def _motion(spellings: str, axes: str = "", last: str = "") -> Field:
    return _field(MASYR, spellings + _joined("pm mu propermotion", axes) + last, absurd=2e4)


def _dated(stems: str) -> str:
    """Headings that name another equinox, such as RAB1950. They are the last choice."""
    years = [f"{b}{year}" for year in (1950, 1900, 1875, 1855, 1975) for b in ("b", "")]
    tags = ["fk5", "fk5j2000", "fk4", "fk4b1950", "j1975", "b19500", "19500", *years]
    return "".join(f" {stem}{tag}" for tag in tags for stem in stems.split())


def _summarised(stems: str) -> str:
    """Headings for the centre of a posterior, such as dm_median."""
    return "".join(f" {s}{word} {word}{s}" for word in CENTRES for s in stems.split())


CENTRES = ("median", "med", "p50", "q50", "50", "mean", "mode", "best")
_DISTANCE = "distance dist dhelio dhel dsun rsun d" + _joined(
    "distance dist d r", "heliocentric helio hel sun fromsun"
)
FIELDS = {
    "name": _field(
        None,
        "name objectname object mainid designation sourceid source id key identifier "
        "star cluster galaxy dwarf target gaiadr3"
        + _joined("name id", "obj star cluster galaxy target dr3 gaia"),
    ),
    "ra": _field(
        u.deg,
        "ra raicrs raj2000 radeg ra2000 rightascension alpha alphaj2000"
        + _dated("ra radeg rightascension alpha"),
        360,
    ),
    "dec": _field(
        u.deg,
        "dec decicrs deicrs decj2000 dej2000 dedeg decdeg dec2000 de2000 decl declination de "
        "delta deltaj2000" + _dated("dec de dedeg decl declination delta"),
        90,
    ),
    "l": _field(u.deg, "glon l ll gall gallon galacticlongitude", 360),
    "b": _field(u.deg, "glat b bb galb gallat galacticlatitude", 90),
    "l_ms": _field(u.deg, "lms mlon lambdams"),
    "b_ms": _field(u.deg, "bms mlat betams", 90),
    "lon": _field(u.deg, "lon phi1 longitude"),
    "lat": _field(u.deg, "lat phi2 latitude", 90),
    "distance": replace(
        _field(u.kpc, _DISTANCE + _summarised("distance dist"), absurd=FARTHEST),
        low=np.finfo(float).tiny,
    ),
    "distance_modulus": _field(
        u.mag,
        "distancemodulus distmod modulus dm dmod distmod0"
        + _summarised("distancemodulus distmod modulus dm"),
        50,
        5 * np.log10(100 * FARTHEST),
    ),
    "parallax": _field(
        u.mas, "parallax plx plxvalue varpi" + _summarised("parallax plx"), absurd=900
    ),
    "pmra": _motion(
        "pmra pmracosdec pmracosde mura mualpha mualphacosdelta",
        "ra rastar racosdec alpha alphastar alphacosdelta",
        _summarised("pmra") + " pmraj2000 pmra2000 pmraicrs" + _dated("pmra"),
    ),
    "pmdec": _motion(
        "pmdec pmde mudec mudelta",
        "dec delta",
        _summarised("pmdec")
        + " pmdecj2000 pmdej2000 pmdec2000 pmde2000 pmdecicrs pmdeicrs"
        + _dated("pmdec pmde"),
    ),
    "pml": _motion("pml pmlcosb pmll pmglon mul mulcosb"),
    "pmb": _motion("pmb pmbb pmglat mub"),
    "pmlon": _motion("pmlon pmloncoslat pmphi1cosphi2 pmphi1 muphi1 pm1"),
    "pmlat": _motion("pmlat pmphi2 muphi2 pm2"),
    "vlos": _velocity(
        "vlos vhelio vhel vh hrv rvhelio vlossystemic radialvelocity "
        "vhelioavg rvzradvel rvz rvvalue dr2radialvelocity rvdr2"  # APOGEE, SIMBAD, Gaia EDR3
        + _summarised("vlos vhelio"),
        "heliocentric helio hel barycentric bary",
    ),
    "vlsr": _velocity("vlsr vlsrk", "lsr"),
    "vgsr": _velocity("vgsr", "gsr"),
    "pmra_pmdec_corr": _field(u.one, "pmrapmdeccorr pmrapmdecor pmcorr rhopmrade", 1),
    "parallax_pmra_corr": _field(u.one, "parallaxpmracorr plxpmracor", 1),
    "parallax_pmdec_corr": _field(u.one, "parallaxpmdeccorr plxpmdecor", 1),
}
DISTANCES = ("distance", "distance_modulus", "parallax")
EQUATORIAL = ("ra", "dec", "pmra", "pmdec")
VELOCITIES = ("vlos", "vlsr", "vgsr")
# Fields that stand in for one another, with what the key of a column that holds one may contain.
ALTERNATIVES = {
    ("ra", "l", "lon", "l_ms"): r"^ra(?!d|n|t|p)|lon",
    ("dec", "b", "lat", "b_ms"): r"^dec|^de[bj]|lat",
    DISTANCES: r"dist|parallax|plx|modul|geo$|^m[mu]0?$",
    ("pmra", "pml", "pmlon"): r"^pm(?!em)|proper|^mu[a-uw-z]",
    ("pmdec", "pmb", "pmlat"): r"^pm(?!em)|proper|^mu[a-uw-z]",
    VELOCITIES: r"(?<!le)vel|speed|^rv|rv$|^v(los|hel|r|lsr|gsr|sys)|^cz",
}
# These often head something else, such as an abundance, a diameter or a magnitude.
LOOSE_SPELLINGS = ("alpha", "delta", "de", "d", "l", "b", "ll", "bb", "dm")

# How "<UCD> <description>" begins for a column of each field, and what it must not contain.
_DESCRIBED = {
    "ra": r"pos\.eq\.ra[; ]",
    "dec": r"pos\.eq\.dec[; ]",
    "l": r"pos\.galactic\.lon[; ]",
    "b": r"pos\.galactic\.lat[; ]",
    "distance": r"pos\.distance(;pos.heliocentric|;pos.eq|;meta.main)* | \W*heliocentric distance",
    "distance_modulus": r"phot\.mag\.distmod[; ]",
    "parallax": r"pos\.parallax(\.trig)?[; ]",
    "pmra": r"pos\.pm;pos\.eq\.ra",
    "pmdec": r"pos\.pm;pos\.eq\.dec",
    "pml": r"pos\.pm;pos\.galactic\.lon",
    "pmb": r"pos\.pm;pos\.galactic\.lat",
}
_NOT_AS_OBSERVED = (
    r"1950|1900|1875|offset|reflex|solar motion|project|plane|from the cent|radius|height|"
    r"pericent|apocent|^([xyz]|[rd]?(gc|gal|peri|apo?)|[xyz](gc|max)|r[hct]) "
)
_CONVENTIONS = {
    "vlos": r"helioc|barycent|the sun\b|\(radial_velocity\)",
    "vlsr": r"\blsrk?\b|local standard",
    "vgsr": r"\bgsr\b|galactic standard",
}

# (U, V, W) in km/s. The LSR is the kinematic one of radio astronomy, astropy's LSRK.
_SUN_THROUGH_LSR = np.array([10.270593, 15.317401, 7.739002])

# These say that a column is a velocity, but not relative to what.
UNLABELLED_VELOCITIES = ("rv", "vrad", "vr", "rvel", "radvel", "velocity", "vel", "vsys", "v")

# The key of an error column, by kind of error, from the key of its value column.
ERROR_PATTERNS = {
    "err": ("{}err", "{}error", "e{}", "err{}", "error{}", "{}e", "{}unc", "{}uncertainty"),
    "em": ("{}em", "{}errlo", "{}errlow", "{}errlower", "{}errminus", "{}errorlower"),
    "ep": ("{}ep", "{}errhi", "{}errhigh", "{}errupper", "{}errplus", "{}errorupper"),
}

_GREEK = {
    ord(unicodedata.lookup(f"greek small letter {name}")): name
    for name in ("alpha", "delta", "mu", "phi")
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT_WORD = re.compile(
    r"[_\s/]+(kpc|pc|mpc|deg|rad|mas[_/ ]?yr|mas|km[_/ ]?s|mag)(?=$|[_\s])", re.IGNORECASE
)
# A frame or a convention, which is part of the name.
_NOT_UNITS = re.compile(
    r"(fk[45]|eq|equinox)?[jb]?(1[89]|20)\d\d\d?|fk[45]|icrs|lsr|gsr|hel(io(centric)?)?|sun"
)
_UNIT_ALIASES = {
    **dict.fromkeys(("d", "deg", "degs", "degree", "degrees", "°", "d:m:s", "dms"), u.deg),
    **dict.fromkeys(("h", "hr", "hour", "hours", "h:m:s", "hms"), u.hourangle),
    **dict.fromkeys(("kms", "km/s", "km/sec", "kms-1"), KMS),
    **dict.fromkeys(("masyr", "mas/yr", "mas/year", "mas/y", "masyr-1"), MASYR),
    **{"kpc": u.kpc, "pc": u.pc, "mpc": u.Mpc, "mas": u.mas, "mag": u.mag, "rad": u.rad},
    **{"asec": u.arcsec, "amin": u.arcmin, "parsecs": u.pc, "ly": u.lyr, "radians": u.rad},
}


def added_velocity(convention: str, sun_through_galaxy: Any) -> Any:
    """The (U, V, W) by which one of VELOCITIES exceeds the heliocentric velocity."""
    return {"vlos": np.zeros(3), "vlsr": _SUN_THROUGH_LSR, "vgsr": sun_through_galaxy}[convention]


@np.errstate(all="ignore")
def to_distance(field: str, values: Any) -> Any:
    """In kpc, from one of DISTANCES; NaN where no positive distance results."""
    if field != "distance":
        values = 1 / values if field == "parallax" else 10 ** (values / 5 - 2)
    return np.where((values > 0) & (values < np.inf), values, np.nan)


@np.errstate(over="ignore")
def is_missing_code(values: Any, unit: u.UnitBase) -> Any:
    """Runs of nines such as 999 and -99.99, which FITS files often hold in single precision."""
    ordinary = 1000 if unit == u.pc else 100 if unit == u.deg else 0
    sizes = np.abs(values).astype(np.float32)
    return np.isin(sizes, _MISSING_VALUE_CODES) & (sizes > ordinary)


def tainted(values: Any, absurd: Any) -> Any:
    """The other values, if so many are absurd that the unit is wrong. A code counts only once."""
    rest = np.isfinite(values) & ~absurd
    return rest & (len(np.unique(values[absurd])) > 4 * rest.sum())


def constant_of(values: Any) -> float | None:
    """The value of a column of five or more that is constant up to rounding."""
    values = values[np.isfinite(values)]
    if len(values) < 5 or np.ptp(values) > ROUNDING * max(1, abs(values[0])):
        return None
    return round(float(np.median(values)), 5) + 0.0


def is_filler(field: str, value: float) -> bool:
    """Whether programs write this value where the field was not measured."""
    return value in ((0, 1) if field in DISTANCES else (0, 1000, -1000))


def key(label: str) -> str:
    """The label without case, spaces and punctuation: `L_MS` and `l ms` are both `lms`."""
    plain = unicodedata.normalize("NFKC", label).lower().translate(_GREEK)
    plain = re.sub(r"\\(rm|mathrm|text)\b", "", plain)
    return "".join(filter(str.isalnum, plain))


def names_a_frame(text: str) -> bool:
    return _NOT_UNITS.fullmatch(key(text)) is not None


def described_field(heading_key: str, about: str) -> str | None:
    """The field that a column's "<UCD> <description>", in lower case, says that it holds."""
    by_heading = heading_key in (*UNLABELLED_VELOCITIES, *FIELDS["vlos"].spellings)
    if by_heading or re.match(r"(spect\.dopplerveloc(\.opt|\.radio)?|phys\.veloc)[; ]", about):
        stated = [field for field, sign in _CONVENTIONS.items() if re.search(sign, about)]
        return stated[0] if len(stated) == 1 else None
    if re.search(_NOT_AS_OBSERVED, f"{heading_key} {about}"):
        return None
    return next((field for field, sign in _DESCRIBED.items() if re.match(sign, about)), None)


def split_heading(heading: str) -> tuple[str, str]:
    """The key and the unit ("" if none) of a heading such as `Dist [pc]` or `dist_pc`."""
    heading = re.sub(r"\(m ?[-\u2212] ?M\)", "distmod", heading)
    match = _BRACKETED.search(heading) or _UNIT_WORD.search(heading)
    if match is None:
        return ("ra", "h") if re.fullmatch("rah(r|ours?)?", key(heading)) else (key(heading), "")
    before, after = heading[: match.start()], heading[match.end() :]
    if names_a_frame(match[1]):
        tagged = split_heading(before + match[1].removesuffix(".0") + after)
        known = any(tagged[0] in field.spellings for field in FIELDS.values())
        is_icrs = re.fullmatch(r"j?20\d+|icrs", key(match[1]))  # as the bare heading is
        return split_heading(before + after) if is_icrs and not known else tagged
    return key(before + after), match[1].strip()


def parse_unit(text: str | u.UnitBase) -> u.UnitBase | None:
    """The unit that `text` names, or None if it names none."""
    if not isinstance(text, str):
        return u.Unit(text)
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    plain = re.sub(r"^[A-Z][A-Za-z ]+(?=\[)", "", plain)  # Gaia DR2's Angle[mas]
    plain = plain if plain.startswith("dex(") else plain.strip("[]()\"' ")
    alias = _UNIT_ALIASES.get(re.sub(r"[\s_.^{}$*]", "", plain).lower())
    if alias is not None:
        return alias
    for style in ("generic", "cds"):
        unit = u.Unit(plain, format=style, parse_strict="silent")
        if not isinstance(unit, u.UnrecognizedUnit):
            return unit
    return None
