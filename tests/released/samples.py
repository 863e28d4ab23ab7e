"""An example of every public object, and the numbers by which one is recognised.

Stored pickles name the functions that make haloes by their place in this module, so they must stay.
"""

import numpy as np
from astropy import units as u
from galpy import potential as gp
from galpy.orbit import Orbit

import galpy_quadrate as gq
from galpy_quadrate.streams import StreamFit, StreamFrame

STATE = [1.0, 0.2, 0.9, 0.1, 0.3, 0.3]
STATES = [STATE, [2.0, -0.3, -0.5, 0.4, 0.1, 4.0]]
UNBOUND = [1.0, 3.0, 3.0, 0.0, 0.1, 0.0]
SUN = {"ro": 8.2, "vo": 232.0}
START = [157.5, 43.7, 7.9, -6.4, -11.0, -72.9]


def halo(vc):
    return gp.LogarithmicHaloPotential(amp=(vc / 220) ** 2, core=0.0)


def flat_halo(vc, q):
    return gp.LogarithmicHaloPotential(amp=(vc / 220) ** 2, q=q, core=0.0)


def halo_of_speed(params):
    return halo(params["vc"].to_value(u.km / u.s))


def builders(track):
    """By name, functions that make the objects. `track` is the path of a stream's table."""
    nfw, kepler = gp.NFWPotential(normalize=1.0, a=2.0), gp.KeplerPotential()
    disc = gp.MiyamotoNagaiPotential(amp=0.3, a=0.5, b=0.1)
    hernquist, power_law = gp.HernquistPotential(amp=8.0), gq.PowerLawPotential(alpha=0.5)
    mixed = gq.Transformation([[1.2, 0.1, -0.1], [-0.3, 0.8, 0.2], [0.1, 0.1, 0.9]])
    source = gq.QuadratedOrbit(Orbit([1.0, 0.3, 0.9, 0.0]), hernquist)
    ellipse = gq.QuadratedOrbit.from_apsides(1.0, 2.0, kepler)
    guess = Orbit(START, radec=True, ro=8.0, vo=220.0)
    shedding = {"tdisrupt": 2 * u.Gyr, "prescription": "chen24"}

    def separable():
        return gq.SeparablePotential(nfw, lambda theta: 0.1 * np.cos(theta) ** 2)

    def transformed():
        return gq.TransformedPotential(hernquist, gq.S1, E=source.E(), L=source.L())

    def conjugate():
        return gq.IsochroneConjugatePotential(amp=1.0, a11=1.6, E=ellipse.E())

    def data():
        return gq.StreamData.read(track, "gd1")

    def model():
        return gq.StreamModel(data(), guess, halo, {"vc": 220.0}, {"distance": 0.5})

    def robust_model():
        options = {"scatter": {"lat": 0.1}, "loss": "soft_l1", "bounds": {"vc": (100, 400)}}
        params = {"vc": 220 * u.km / u.s}
        return gq.StreamModel(data(), guess, halo_of_speed, params, {"ra": 0}, **options)

    def spray(pot, **options):
        return gq.QuadratedSpray(2e4 * u.Msun, guess, pot, **shedding, **options)

    def flattened_model(**options):
        return gq.StreamModel(data(), guess, flat_halo, {"vc": 220.0, "q": 0.9}, **options)

    def spray_model():
        settings = {"progenitor_mass": 3e5, "particles": 512, **shedding, "tail": "leading"}
        errors = {"distance": 0.5, "pmra": 0.3, "progenitor_mass": 1e4}
        return gq.StreamModel(data(), guess, halo, {"vc": 220.0}, errors, spray=settings)

    by_method = {
        f"orbit-{method.replace('/', '-')}": lambda method=method: gq.QuadratedOrbit(
            Orbit(STATES), power_law, method
        )
        for method in gq.paper.METHODS
    }
    return by_method | {
        "orbit": lambda: gq.QuadratedOrbit(Orbit([*STATES, UNBOUND]), nfw),
        "orbit-physical": lambda: gq.QuadratedOrbit(Orbit(STATE, **SUN, zo=0.01), nfw + hernquist),
        "orbit-planar": lambda: gq.QuadratedOrbit(Orbit([1.0, 0.2, 0.9, 0.3]), nfw + disc),
        "orbit-from-apsides": lambda: gq.QuadratedOrbit.from_apsides([0.5, 1.0], 30.0, nfw),
        "orbit-separable": lambda: gq.QuadratedOrbit(Orbit(STATES), separable()),
        "finder": lambda: gq.actionAngleQuadrate(pot=nfw, **SUN),
        "finder-separable": lambda: gq.actionAngleQuadrate(pot=separable()),
        "finder-inverse": lambda: gq.actionAngleQuadrateInverse(pot=nfw),
        "potential-power-law": lambda: gq.PowerLawPotential(alpha=0.5, normalize=1.0, **SUN),
        "potential-separable": separable,
        "potential-monopole": lambda: gq.sphericalize(nfw + disc),
        "potential-transformed": transformed,
        "potential-transformed-power-law": lambda: gq.S1.apply(ellipse).pot,
        "potential-interpolated": lambda: transformed().interpolated(tolerance=1e-6),
        "potential-conjugate": conjugate,
        "transformation": lambda: mixed,
        "switch": lambda: gq.S1 @ gq.S2,
        "image": lambda: gq.S1.apply(source),
        "image-mixed": lambda: mixed.apply(source),
        "partner": lambda: conjugate().from_kepler(ellipse),
        "eccentricity": lambda: gq.paper.Eccentricity.from_apsides(0.5, 1.0, 50.0),
        "vector-orbit": lambda: gq.paper.orbit_from_state(0.5, [1, 0, 0.1], [0.1, 0.6, 0.2], 1.0),
        "catalog": lambda: gq.read_catalog(["Draco", "Sculptor"]),
        "orbit-table": lambda: gq.orbit_table(["Draco", "Sculptor"], nfw),
        "stream-frame": lambda: StreamFrame.of("magellanic"),
        "stream-data": data,
        "stream-binned": lambda: gq.StreamData.from_points(track, "gd1", width=15, min_points=3),
        "stream-model": model,
        "stream-model-robust": robust_model,
        "stream-model-fixed": lambda: gq.StreamModel(data(), guess, halo(220.0)),
        "stream-probability": lambda: model().log_probability,
        "stream-fit": lambda: model().fit(),
        "stream-fit-robust": lambda: robust_model().fit(),
        "stream-model-integrated": lambda: flattened_model(method="integrate", sun="circular"),
        "stream-model-spray": spray_model,
        "stream-fit-spray": lambda: spray_model().fit(max_steps=3),
        "spray": lambda: spray(nfw, tail="trailing"),
        "spray-integrated": lambda: spray(nfw + disc, method="integrate"),
        "flattened-spray": lambda: spray(nfw + disc),
        "flattened-orbit": lambda: gq.QuadratedOrbit(Orbit(STATES), nfw + disc, tolerance=1e-4),
        "flattened-finder": lambda: gq.actionAngleQuadrate(pot=nfw + disc, tolerance=1e-4),
        "flattened-inverse": lambda: gq.actionAngleQuadrateInverse(pot=nfw + disc, tolerance=1e-4),
        "flattened-model": flattened_model,
        "flattened-fit": lambda: flattened_model(errors={"q": 0.05}).fit(),
    }


def measure(thing):
    """Numbers that the object gives through its public interface, as one flat list."""
    return np.hstack([np.ravel(getattr(x, "value", x)) for x in _results(thing)]).tolist()


def _results(thing):
    match thing:
        case gq.QuadratedOrbit():
            names = ("E", "rperi", "rap", "e", "m", "jr", "Or", "Op")
            return [*(getattr(thing, name)() for name in names), thing.state(np.array([0, 3.0]))]
        case gq.actionAngleQuadrate():
            return thing.actionsFreqsAngles(*STATE)
        case gq.actionAngleQuadrateInverse():
            return thing.xvFreqs(0.1, 0.8, 0.2, 1.0, 2.0, 3.0)
        case gq.QuadratedSpray():
            return [thing.sample(6, seed=0).vxvv]
        case gp.Potential():
            return [[thing(R, 0.1), thing.Rforce(R, 0.1), thing.zforce(R, 0.1)] for R in (1.0, 1.3)]
        case gq.Transformation():
            return [thing.matrix, thing.inverse().matrix]
        case gq.paper.Eccentricity():
            return [gq.paper.m(0.5, thing)]
        case tuple():
            return thing
        case StreamFrame():
            return [*thing.from_icrs(30.0, -40.0), *thing.to_icrs(-50.0, 2.0)]
        case gq.StreamData():
            tables = [_results(thing[quantity]) for quantity in thing.quantities]
            return [len(thing), thing.lon_range, *_results(thing.frame), *map(np.hstack, tables)]
        case gq.StreamModel():
            return [thing.start, thing.lon, thing.log_probability(thing.start * 1.01)]
        case StreamFit():
            track = thing.track([-40.0, -20.0])
            return [
                *(thing.vector, thing.covariance, thing.chi2, thing.dof, thing.orbit.vxvv),
                *(track[name] for name in ("lat", "distance", "distance_err", "vlos", "time")),
                *(thing.residuals("vlos")["residual"], *_results(thing.pot)),
            ]
    if hasattr(thing, "colnames"):
        return [np.asarray(c, float) for c in thing.itercols() if c.dtype.kind in "fb"]
    if callable(thing):
        return [thing(thing.__self__.start * 1.01)]
    # An image of an orbit under a transformation, or its partner in a conjugate potential
    return [thing.orbit.vxvv, thing.time(2.0), thing.pot(thing.orbit.R(), 0.0)]
