"""The quantities that a table may hold: their usual spellings, units and valid ranges."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

KMS = u.km / u.s
MASYR = u.mas / u.yr
_LIGHT = 299792.458


@dataclass(frozen=True)
class Field:
    """A quantity. `spellings` are in the form of `key`, the preferred one first."""

    unit: Any  # None for text
    spellings: tuple[str, ...]
    low: float = -np.inf
    high: float = np.inf


def _field(unit: u.UnitBase | None, spellings: str, limit: float = np.inf) -> Field:
    return Field(unit, tuple(spellings.split()), -limit, limit)


FIELDS = {
    "name": _field(None, "name objectname object mainid designation sourceid source id key"),
    "ra": _field(u.deg, "ra raicrs raj2000 radeg ra2000 rightascension alpha", 360),
    "dec": _field(
        u.deg,
        "dec decicrs deicrs decj2000 dej2000 dedeg decdeg dec2000 decl declination de delta",
        90,
    ),
    "l": _field(u.deg, "glon l ll gall", 360),
    "b": _field(u.deg, "glat b bb galb", 90),
    "l_ms": _field(u.deg, "lms mlon lambdams"),
    "b_ms": _field(u.deg, "bms mlat betams", 90),
    "lon": _field(u.deg, "lon phi1 longitude"),
    "lat": _field(u.deg, "lat phi2 latitude", 90),
    "distance": Field(
        u.kpc, ("distance", "dist", "dhelio", "dhel", "dsun", "rsun", "d"), np.finfo(float).tiny
    ),
    "distance_modulus": _field(u.mag, "distancemodulus distmod modulus dm", 50),
    "parallax": _field(u.mas, "parallax plx"),
    "pmra": _field(MASYR, "pmra pmracosdec pmracosde mura mualpha mualphacosdelta"),
    "pmdec": _field(MASYR, "pmdec pmde mudec mudelta"),
    "pml": _field(MASYR, "pml pmlcosb pmll pmglon mul"),
    "pmb": _field(MASYR, "pmb pmbb pmglat mub"),
    "pmlon": _field(MASYR, "pmlon pmloncoslat pmphi1cosphi2 pmphi1 muphi1 pm1"),
    "pmlat": _field(MASYR, "pmlat pmphi2 muphi2 pm2"),
    "vlos": _field(KMS, "vlos vhelio vhel vh hrv rvhelio vlossystemic radialvelocity", _LIGHT),
    "vlsr": _field(KMS, "vlsr vlsrk", _LIGHT),
    "vgsr": _field(KMS, "vgsr", _LIGHT),
    "pmra_pmdec_corr": _field(u.one, "pmrapmdeccorr pmrapmdecor pmcorr", 1),
    "parallax_pmra_corr": _field(u.one, "parallaxpmracorr plxpmracor", 1),
    "parallax_pmdec_corr": _field(u.one, "parallaxpmdeccorr plxpmdecor", 1),
}
DISTANCES = ("distance", "distance_modulus", "parallax")
VELOCITIES = ("vlos", "vlsr", "vgsr")

# (U, V, W) in km/s. The LSR is the kinematic one of radio astronomy, astropy's LSRK.
_SUN_THROUGH_LSR = np.array([10.270593, 15.317401, 7.739002])

# These say that a column is a velocity, but not relative to what.
UNLABELLED_VELOCITIES = ("rv", "vrad", "vr", "radvel", "velocity", "vel", "vsys", "v")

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
_NOT_UNITS = {"j2000", "icrs", "lsr", "gsr", "hel", "helio"}
_UNIT_ALIASES = {
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°", "d:m:s", "dms"), u.deg),
    **dict.fromkeys(("h", "hr", "hour", "hours", "h:m:s", "hms"), u.hourangle),
    **dict.fromkeys(("kms", "km/s", "km/sec", "kms-1"), KMS),
    **dict.fromkeys(("masyr", "mas/yr", "mas/year", "mas/y", "masyr-1"), MASYR),
    **{"kpc": u.kpc, "pc": u.pc, "mpc": u.Mpc, "mas": u.mas, "mag": u.mag, "rad": u.rad},
}


def added_velocity(convention: str, sun_through_galaxy: Any) -> Any:
    """The (U, V, W) by which one of VELOCITIES exceeds the heliocentric velocity."""
    return {"vlos": np.zeros(3), "vlsr": _SUN_THROUGH_LSR, "vgsr": sun_through_galaxy}[convention]


def key(label: str) -> str:
    """The label without case, spaces and punctuation: `L_MS` and `l ms` are both `lms`."""
    plain = unicodedata.normalize("NFKC", label).lower().translate(_GREEK)
    return "".join(filter(str.isalnum, plain))


def split_heading(heading: str) -> tuple[str, str]:
    """The key and the unit ("" if none) of a heading such as `Dist [pc]` or `dist_pc`."""
    match = _BRACKETED.search(heading) or _UNIT_WORD.search(heading)
    if match is None:
        return key(heading), ""
    before, after = heading[: match.start()], heading[match.end() :]
    if key(match[1]) in _NOT_UNITS:
        return split_heading(before + match[1] + after)
    return key(before + after), match[1].strip()


def parse_unit(text: str | u.UnitBase) -> u.UnitBase | None:
    """The unit that `text` names, or None if it names none."""
    if not isinstance(text, str):
        return u.Unit(text)
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip("[]()\"' ")
    alias = _UNIT_ALIASES.get(re.sub(r"[\s_.^{}$*]", "", plain).lower())
    if alias is not None:
        return alias
    for style in ("generic", "cds"):
        unit = u.Unit(plain, format=style, parse_strict="silent")
        if not isinstance(unit, u.UnrecognizedUnit):
            return unit
    return None
