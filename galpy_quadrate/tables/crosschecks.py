"""Where a table states a thing twice, agreement settles a doubt and disagreement is reported."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord, UnitSphericalRepresentation, position_angle

from .columns import MOST_OUTLIERS, Columns
from .fields import DISTANCES, to_distance

# The rows in which columns disagree, and what to say of them; a note if there are none.
Finding = tuple[list[int], str]

_SKY_SLACK = 0.15  # degrees: l and b may have one decimal, and B1950 is 0.7 away
_GALACTIC_POLE = 192.85948 * u.deg, 27.12825 * u.deg
_DISTANCE_SLACK = 0.3  # relative, beyond five times the errors
_PARALLAX_FLOOR = 0.05  # mas: the size of Gaia's zero point, and the least error assumed


def crosscheck(columns: Columns) -> Iterator[Finding]:
    """May infer a unit or object to a column. What the user has named is not questioned."""
    if (found := _stated(columns, "ra", "dec", "distance")) and _is_separation(columns, *found):
        columns.objections[found[0][2]] = "is the angle from one point, as in a cone search"
    for pair in combinations(DISTANCES, 2):
        yield from _distances(columns, *pair)
    yield from _positions(columns)
    yield from _motions(columns)


def _stated(columns: Columns, *fields: str, named: str = "") -> tuple[list[int], list[Any]] | None:
    """The columns and their possible values, if the table offers each of the fields.

    The user may have chosen the field `named`, but no other.
    """
    if columns.choices.keys() & set(fields) - {named} or not all(map(columns.claims, fields)):
        return None
    try:
        places: list[Any] = [columns.of(field) for field in fields]
        return places, [columns.possible(*pair) for pair in zip(places, fields, strict=True)]
    except ValueError:  # said if the column comes to be used
        return None


def _disagreement(columns: Columns, places: list[int], wrong: Any, fields: Any) -> list[Finding]:
    half, names = len(places) // 2, [columns.headings[column] for column in places]
    first, second = (", ".join(map(repr, part)) for part in (names[:half], names[half:]))
    text = (
        f"the values in {first} disagree with those in {second}; say which to use with --column "
        f"{fields[0]}={names[0]} or --column {fields[1]}={names[half]} (in Python, columns=)"
    )
    return [(np.flatnonzero(wrong).tolist(), text)] if wrong.any() else []


@np.errstate(all="ignore")
def _as_parallax(columns: Columns, field: str, values: Any) -> tuple[Any, Any]:
    """In mas, with five times its error."""
    try:
        sides = [
            columns.read(column, field, columns.error_unit(column, field, kind)).values
            for kind, column in columns.errors_of(field)
        ]
    except ValueError:
        sides = []
    error = np.nan_to_num(np.abs(sides).max(axis=0)) if sides else 0.0
    if field == "parallax":
        noise = values[(values < 0) & (values > -9)]  # negative parallaxes show how noisy they are
        assumed = np.sqrt(np.mean(noise**2)) if len(noise) else 0.0
        return values, _PARALLAX_FLOOR + 5 * (error if sides else max(assumed, _PARALLAX_FLOOR))
    parallax = 1 / to_distance(field, values)
    relative = error / values if field == "distance" else error * np.log(10) / 5
    return parallax, 5 * relative * parallax


def _is_separation(columns: Columns, places: list[int], values: list[Any]) -> bool:
    """Whether a distance without a unit is each row's angle from some one point on the sky."""
    ra, dec, distance = np.array(values)[:, np.isfinite(sum(values))][:, :100]
    if columns.unit(places[2], "distance")[1] != "assumed" or len(set(distance)) < 5:
        return False
    points = UnitSphericalRepresentation(ra * u.deg, dec * u.deg).to_cartesian().xyz.value.T
    for angles in np.radians(distance / [[1], [60], [3600]]):
        centre = np.linalg.lstsq(points, np.cos(angles), rcond=None)[0]
        chords = np.linalg.norm(points - centre / np.linalg.norm(centre), axis=1)
        if np.abs(chords - 2 * np.sin(angles / 2)).max() < 2e-3 * min(np.ptp(angles), 1):
            return True
    return False


def _distances(columns: Columns, *fields: str) -> Iterator[Finding]:
    if not (found := _stated(columns, *fields, named="distance")):
        return
    places, values = found
    first, second = (columns.headings[column] for column in places)
    unitless = columns.unit(places[0], fields[0])[1] == "assumed"
    if unitless and fields[0] == "distance":
        ratios = columns.numbers(places[0]).values / to_distance(fields[1], values[1])
        if (ratios > 0).any() and 500 < np.median(ratios[ratios > 0]) < 2000:
            columns.inferred[places[0]] = u.pc
            yield [], f"column {first!r} is taken to be in pc, as it then agrees with {second!r}"
            yield from _distances(columns, *fields)
            return
    if "distance" in columns.chosen:
        return
    (one, room), (other, more) = map(_as_parallax, [columns] * 2, fields, values)
    wrong = np.abs(one - other) > room + more + _DISTANCE_SLACK * np.maximum(one, other)
    if not unitless or wrong.sum() <= MOST_OUTLIERS * np.isfinite(one + other).sum():
        yield from _disagreement(columns, places, wrong, fields)
    elif first == "dist" and {"sourceid", "designation"} & set(columns.keys):
        columns.objections[places[0]] = f"disagrees with {second!r}, as a cone search's angle does"
    else:
        raise columns.raw.error(_disagreement(columns, places, wrong, fields)[0][1])


def _positions(columns: Columns) -> Iterator[Finding]:
    if not (found := _stated(columns, "ra", "dec", "l", "b")):
        return
    places, (ra, dec, lon, lat) = found
    both = np.isfinite(ra + dec + lon + lat)
    galactic = SkyCoord(lon[both], lat[both], unit="deg", frame="galactic").icrs
    try:
        equinox = columns.equinoxes.of(*places[:2])
    except ValueError:  # said if the columns come to be used
        return
    slack = _SKY_SLACK if np.any(lat[both] % 1) else 1.0

    def misses(ra_unit: Any, dec_unit: Any) -> Any:
        north = np.clip(dec_unit.to(u.deg, dec[both]), -90, 90)
        wrong = np.zeros(len(both), dtype=bool)
        place = equinox.to_icrs(ra_unit.to(u.deg, ra[both]), north)
        wrong[both] = SkyCoord(*place, unit="deg").separation(galactic).deg > slack
        return wrong

    wrong, most = misses(u.deg, u.deg), MOST_OUTLIERS * both.sum()
    if wrong.sum() > most and columns.unit(places[0], "ra")[1] == "assumed":
        for units in ((u.hourangle, u.deg), (u.rad, u.rad)):
            if (fewer := misses(*units)).sum() <= most:
                wrong = fewer
                columns.inferred |= dict(zip(places, units, strict=False))
                yield [], f"ra is taken to be in {units[0]}, as it then agrees with l and b"
    yield from _disagreement(columns, places, wrong, ("ra", "l"))


def _motions(columns: Columns) -> Iterator[Finding]:
    if not (found := _stated(columns, "pmra", "pmdec", "pml", "pmb")):
        return
    places, (pmra, pmdec, pml, pmb) = found
    equatorial, galactic = pmdec + 1j * pmra, pmb + 1j * pml
    miss = np.abs(equatorial) - np.abs(galactic)
    if sky := _stated(columns, "ra", "dec"):
        turn = position_angle(*(sky[1] * u.deg), *_GALACTIC_POLE).rad
        miss = equatorial - galactic * np.exp(1j * turn)
    wrong = np.abs(miss) > 0.15 + 0.05 * np.abs(equatorial)
    yield from _disagreement(columns, places, wrong, ("pmra", "pml"))
