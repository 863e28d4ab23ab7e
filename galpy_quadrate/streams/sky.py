"""From what is seen on the sky to an orbit's plane and back, compiled.

Vectors have the axes of the stream's frame and natural units. A "point" is a place relative to
the Sun followed by a velocity relative to the Galaxy. `sun` holds the Sun's place and velocity in
the Galaxy, and then (ro, vo, 0).
"""

import math

from astropy import units as u

from ..core.jit import Array, helper, kernel

KMS_PER_KPC_MASYR = (u.au / u.yr).to(u.km / u.s)

# The kinds of measurement. A row of `probes` is a kind, a vector and a latitude. The vector is the
# velocity that is added to the heliocentric one, or the pole of a proper motion's frame. It acts at
# the datum's latitude, so that a fit does not depend on the convention; NaN stands for the model's.
LATITUDE, DISTANCE, MODULUS, PARALLAX, EAST, WEST, NORTH, VELOCITY = range(8)
KIND, VECTOR, AT_LATITUDE = 0, slice(1, 4), 4


@helper
def _bearing(
    x: float, y: float, z: float, cos_lon: float, sin_lon: float, cos_lat: float, sin_lat: float
) -> tuple[float, float]:
    """The way to the pole (x, y, z), along growing longitude and latitude."""
    along = y * cos_lon - x * sin_lon
    across = z * cos_lat - sin_lat * (x * cos_lon + y * sin_lon)
    length = math.sqrt(along * along + across * across)
    return (along / length, across / length) if length > 0 else (0.0, 1.0)


@kernel
def launch(
    lon: float, seen: Array, pole: Array, handedness: float, sun: Array, plane: Array, state: Array
) -> None:
    """Fills the plane's two axes, and (r, v_r, v_t), from (lat, distance, pmra, pmdec, vlos).

    `lon` is in radians, and `pole` is the celestial pole.
    """
    ro, vo, lat = sun[2, 0], sun[2, 1], math.radians(seen[0])
    cos_lon, sin_lon, cos_lat, sin_lat = math.cos(lon), math.sin(lon), math.cos(lat), math.sin(lat)
    a, b = _bearing(pole[0], pole[1], pole[2], cos_lon, sin_lon, cos_lat, sin_lat)
    scale = KMS_PER_KPC_MASYR * seen[1] / vo
    east, north, away = handedness * seen[2] * scale, seen[3] * scale, seen[4] / vo
    along, across = b * east + a * north, b * north - a * east
    outward, distance = away * cos_lat - across * sin_lat, seen[1] / ro

    x = sun[0, 0] + distance * cos_lat * cos_lon
    y = sun[0, 1] + distance * cos_lat * sin_lon
    z = sun[0, 2] + distance * sin_lat
    vx = sun[1, 0] + outward * cos_lon - along * sin_lon
    vy = sun[1, 1] + outward * sin_lon + along * cos_lon
    vz = sun[1, 2] + away * sin_lat + across * cos_lat
    r = math.sqrt(x * x + y * y + z * z)
    x, y, z = x / r, y / r, z / r
    vr = x * vx + y * vy + z * vz
    vx, vy, vz = vx - vr * x, vy - vr * y, vz - vr * z
    vt = math.sqrt(vx * vx + vy * vy + vz * vz)
    inverse = 1 / vt if vt > 0 else 0.0
    plane[0, 0], plane[0, 1], plane[0, 2] = x, y, z
    plane[1, 0], plane[1, 1], plane[1, 2] = vx * inverse, vy * inverse, vz * inverse
    state[0], state[1], state[2] = r, vr, vt


@kernel
def embed(
    radii: Array,
    radial_speeds: Array,
    azimuths: Array,
    first_azimuth: float,
    momentum: float,
    plane: Array,
    sun: Array,
    points: Array,
) -> None:
    """Fills the points for places in the plane, whose first axis lies at `first_azimuth`."""
    for j in range(len(radii)):
        r, vr, vt = radii[j], radial_speeds[j], momentum / radii[j]
        cos, sin = math.cos(azimuths[j] - first_azimuth), math.sin(azimuths[j] - first_azimuth)
        for axis in range(3):
            radial = cos * plane[0, axis] + sin * plane[1, axis]
            onward = cos * plane[1, axis] - sin * plane[0, axis]
            points[j, axis] = r * radial - sun[0, axis]
            points[j, 3 + axis] = vr * radial + vt * onward


@kernel
def observe(points: Array, places: Array, probes: Array, sun: Array, values: Array) -> None:
    """Fills what each probe measures at its point, in degrees, kpc, mag, mas, mas/yr or km/s."""
    ro, vo = sun[2, 0], sun[2, 1]
    for i in range(len(probes)):
        j, kind = places[i], probes[i, KIND]
        x, y, z = points[j, 0], points[j, 1], points[j, 2]
        from_axis = math.sqrt(x * x + y * y)
        distance = math.sqrt(x * x + y * y + z * z)
        vx = (points[j, 3] - sun[1, 0]) * vo
        vy = (points[j, 4] - sun[1, 1]) * vo
        vz = (points[j, 5] - sun[1, 2]) * vo
        px, py, pz = probes[i, 1], probes[i, 2], probes[i, 3]
        if kind == LATITUDE:
            values[i] = math.degrees(math.atan2(z, from_axis))
        elif kind == DISTANCE:
            values[i] = distance * ro
        elif kind == MODULUS:
            values[i] = 5 * math.log10(distance * ro) + 10
        elif kind == PARALLAX:
            values[i] = 1 / (distance * ro)
        else:
            cos_lon, sin_lon = x / from_axis, y / from_axis
            cos_lat, sin_lat = from_axis / distance, z / distance
            along = vy * cos_lon - vx * sin_lon
            across = vz * cos_lat - sin_lat * (vx * cos_lon + vy * sin_lon)
            lat = probes[i, AT_LATITUDE]
            if not math.isnan(lat):
                cos_lat, sin_lat = math.cos(lat), math.sin(lat)
            if kind == VELOCITY:
                added = cos_lat * (px * cos_lon + py * sin_lon) + sin_lat * pz
                values[i] = (vx * x + vy * y + vz * z) / distance + added
                continue
            a, b = _bearing(px, py, pz, cos_lon, sin_lon, cos_lat, sin_lat)
            speed = a * along + b * across if kind == NORTH else b * along - a * across
            values[i] = (-speed if kind == WEST else speed) / (KMS_PER_KPC_MASYR * distance * ro)
