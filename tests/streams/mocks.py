"""Mock streams from galpy's integrator and sky accessors, which share nothing with the model."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from galpy.df import fardal15spraydf
from galpy.orbit import Orbit
from galpy.potential import (
    ChandrasekharDynamicalFrictionForce,
    LogarithmicHaloPotential,
    MWPotential2014,
    NFWPotential,
)
from galpy.util import galpyWarningVerbose

from galpy_quadrate import StreamData, with_lmc
from galpy_quadrate.streams import StreamFrame

SEEN = ("ra", "dec", "distance", "pmra", "pmdec", "vlos")
LMC = (78.76, -69.19, 49.59, 1.91, 0.229, 262.2)
GD1 = (157.517, 43.706, 7.854, -6.423, -10.965, -72.917)
ORPHAN = (185.4, -57.2, 18.2, -3.7, 2.95, 105.0)
ERRORS = {"lat": 0.3, "distance": 2.0, "pmra": 0.05, "pmdec": 0.05, "vlos": 5.0}


def halo(vc):
    return LogarithmicHaloPotential(amp=(vc / 220) ** 2, core=0.0)


def flat_halo(vc, q):
    return LogarithmicHaloPotential(amp=(vc / 220) ** 2, q=q, core=0.0)


def magellanic(halo, lmc):
    """MWPotential2014 with its halo multiplied, and an LMC of this many 1e11 Msun."""
    bulge, disc, dark = MWPotential2014
    return with_lmc(bulge + disc + dark * halo, lmc * 1e11 * u.Msun)


def friction():
    """On a body of 3e10 Msun in `halo(220)`, which is isothermal."""
    return ChandrasekharDynamicalFrictionForce(
        GMs=0.3, rhm=0.3, dens=halo(220), sigmar=lambda r: 0.5**0.5, nr=51, maxr=60
    )


def nfw(amp, a=2.0):
    return NFWPotential(amp=amp, a=a)


def point(seen, **sun):
    return Orbit(list(seen), radec=True, **{"ro": 8.0, "vo": 220.0, **sun})


def sightings(orbit, pot, times):
    """Columns of SEEN at these times (natural units, either sign)."""
    states, method = [], "dop853_c" if all(part.hasC for part in pot) else "dop853"
    for sign in (-1, 1):
        span = np.linspace(0, sign * max(sign * times.min(), sign * times.max(), 1e-3), 1500)
        leg = orbit()
        with warnings.catch_warnings(action="ignore", category=galpyWarningVerbose):
            leg.integrate(span, pot, method=method, rtol=1e-13, atol=1e-13)
        states.append(leg(times[(times < 0) == (sign < 0)]) if (sign * times > 0).any() else None)
    accessors = dict(zip(SEEN, ("ra", "dec", "dist", "pmra", "pmdec", "vlos"), strict=True))
    return {
        name: np.hstack([getattr(leg, method)(quantity=False) for leg in states if leg is not None])
        for name, method in accessors.items()
    }


def sky_coordinates(seen):
    return SkyCoord(
        seen["ra"] * u.deg,
        seen["dec"] * u.deg,
        seen["distance"] * u.kpc,
        pm_ra_cosdec=seen["pmra"] * u.mas / u.yr,
        pm_dec=seen["pmdec"] * u.mas / u.yr,
        radial_velocity=seen["vlos"] * u.km / u.s,
    )


def galpy_spray(kind, progenitor, mass, pot, count, gyr=3.0, tail="both", seed=0, **options):
    """Stars from one of galpy's spray DFs, as released, and how long ago."""
    state = np.random.get_state()  # noqa: NPY002 (galpy draws from the global generator)
    np.random.seed(seed)  # noqa: NPY002
    with warnings.catch_warnings(action="ignore", category=galpyWarningVerbose):
        options |= {"progenitor": progenitor, "pot": pot, "tdisrupt": gyr * u.Gyr, "tail": tail}
        spray = kind(mass * u.Msun, **options)
        released = spray.sample(count, returndt=True, integrate=False)
    np.random.set_state(state)  # noqa: NPY002
    return released


def carried(released, ages, pot, tolerance=1e-9):
    """To the present by galpy's integrator, without the 10001 points that its DFs keep of each."""
    stars = released()
    with warnings.catch_warnings(action="ignore", category=galpyWarningVerbose):
        options = {"rtol": tolerance, "atol": tolerance, "progressbar": False}
        stars.integrate(np.c_[-ages, 0 * ages], pot, method="dop853_c", **options)
    return Orbit(stars.getOrbit()[:, -1], ro=8.0, vo=220.0)


def observed(stars):
    accessors = (stars.ra, stars.dec, stars.dist, stars.pmra, stars.pmdec, stars.vlos)
    return {name: get(quantity=False) for name, get in zip(SEEN, accessors, strict=True)}


def orphan_stars(galaxy, mass, count, gyr, seed):
    """A stream that the LMC has bent. galpy releases its stars, and integrates them."""
    options = {"gyr": gyr, "seed": seed, "rtpot": galaxy.host}
    released = galpy_spray(fardal15spraydf, point(ORPHAN), mass, galaxy, count, **options)
    return observed(carried(*released, galaxy, tolerance=1e-7))


def measured_track(stars, rng):
    """Their medians in bins of 10 degrees along a great circle, with a survey's errors added."""
    frame = StreamFrame.through(stars["ra"], stars["dec"])
    cuts = {"lon": frame.from_icrs(*ORPHAN[:2])[0] + np.array([-80, 80])}
    options = {"width": 10, "cuts": cuts, "uncertainty": "median", "min_points": 5}
    data = StreamData.from_points(stars, frame, **options)
    for name, error in (ERRORS | {"distance": 1.0}).items():
        series = data.series[name]
        value = series.value + error * rng.standard_normal(len(series.value))
        data.series[name] = replace(series, value=value, error=np.hypot(series.error, error))
    data.series = {name: data.series[name] for name in ERRORS}
    return data


@dataclass
class Mock:
    """An orbit's true track, in a frame."""

    frame: object
    truth: dict

    @classmethod
    def of(cls, seen, pot, times, frame):
        truth = sightings(point(seen), pot, np.asarray(times, dtype=float))
        truth["lon"], truth["lat"] = frame.from_icrs(truth["ra"], truth["dec"])
        return cls(frame, truth)

    def table(self, errors=None, rng=None):
        """With noise if there is an `rng`."""
        table = {"lon": self.truth["lon"]}
        for name, error in (errors or ERRORS).items():
            noise = 0 if rng is None else rng.standard_normal(len(table["lon"]))
            table[name] = self.truth[name] + error * noise
            table[f"{name}_err"] = np.full(len(table["lon"]), error)
        return table
