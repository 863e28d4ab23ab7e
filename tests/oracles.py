"""Independent answers: mpmath quadrature, galpy's integrator, and random states to try them on."""

import mpmath as mp
import numpy as np
from galpy import potential as gp
from galpy.orbit import Orbit
from scipy.integrate import solve_ivp

ISO = gp.IsochronePotential(normalize=1.0, b=1.2)
NFW = gp.NFWPotential(normalize=1.0, a=2.0)
KEPLER = gp.KeplerPotential(amp=1.0)


def integrate(states, times, pot, tolerance=1e-14):
    """galpy's dop853_c, as an array of states."""
    orbit = Orbit(np.array(states, float))
    options = {"rtol": tolerance, "atol": tolerance, "progressbar": False, "numcores": 1}
    orbit.integrate(np.asarray(times, float), pot, method="dop853_c", **options)
    return orbit.getOrbit()


def bouncing(forces, state, times):
    """SciPy's integrator, restarted at z = 0, where the `forces` at (R, z > 0) may jump."""

    def rates(_, y):
        outward, upward = forces(y[0], max(abs(y[3]), 1e-12 * y[0]))
        return y[1], outward + y[2] ** 2 / y[0], -y[1] * y[2] / y[0], y[4], upward, y[2] / y[0]

    def height(_, y):
        return y[3]

    height.terminal, height.direction = True, -1
    side = np.sign(state[3] or state[4])
    y, now, track = np.multiply(state, [1, 1, 1, side, side, 1]), times[0], []
    small = 1e-11 * np.abs([y[0], y[2], y[2], y[3] + y[0] * (y[4] / y[2]) ** 2, y[4], 1.0])
    while len(track) < len(times):
        wanted = times[len(track) :]
        arc = solve_ivp(
            rates, (now, times[-1]), y, "DOP853", wanted, events=height, rtol=1e-10, atol=small
        )
        track.extend(np.reshape(arc.y, (6, -1)).T * [1, 1, 1, side, side, 1])
        if arc.status == 1:
            now, y, side = arc.t_events[0][0], arc.y_events[0][0] * [1, 1, 1, 0, -1, 1], -side
    return np.array(track)


def cartesian(states):
    R, vR, vT, z, vz, phi = np.moveaxis(np.asarray(states, float), -1, 0)
    c, s = np.cos(phi), np.sin(phi)
    return np.stack([R * c, R * s, z], -1), np.stack([vR * c - vT * s, vR * s + vT * c, vz], -1)


def separation(states, truth):
    """The larger of the relative errors in position and in velocity."""
    pairs = zip(cartesian(states), cartesian(truth), strict=True)
    errors = [np.linalg.norm(a - b, axis=-1) / np.linalg.norm(b, axis=-1) for a, b in pairs]
    return np.maximum(*errors)


def angle_between(a, b):
    return np.abs((np.asarray(a) - b + np.pi) % (2 * np.pi) - np.pi)


def potential_at(pot, r):
    try:
        return gp.evaluatePotentials(pot, r, 0 * r, use_physical=False)
    except ValueError:  # galpy 1.12.0's shell and homogeneous sphere take no arrays
        return np.array([gp.evaluatePotentials(pot, x, 0.0, use_physical=False) for x in r])


def random_states(pot, ratios, seed, radii=(0.3, 4.0)):
    """Orbits with these r_a / r_p, at random places and inclinations. Uses only galpy's Phi."""
    rng, n = np.random.default_rng(seed), len(ratios)
    middle = np.exp(rng.uniform(*np.log(radii), n))
    peri, apo = middle / np.sqrt(ratios), middle * np.sqrt(ratios)
    r = peri * np.asarray(ratios) ** rng.uniform(0.02, 0.98, n)
    at_peri, at_apo, here = (potential_at(pot, x) for x in (peri, apo, r))
    L2 = 2 * (at_apo - at_peri) / (peri**-2 - apo**-2)
    vr = np.sqrt(np.abs(2 * (at_apo - here) + L2 * (apo**-2 - r**-2))) * rng.choice([-1, 1], n)
    vt, heading = np.sqrt(L2) / r, rng.uniform(0, 2 * np.pi, n)
    sine = rng.uniform(-1, 1, n)
    cosine, north = np.sqrt(1 - sine**2), vt * np.sin(heading)
    columns = [r * cosine, vr * cosine - north * sine, vt * np.cos(heading), r * sine]
    return np.stack([*columns, vr * sine + north * cosine, rng.uniform(-3, 3, n)], -1)


def quadrature(phi, r, vr, vt, guesses, breaks=(), only_to_start=False):
    """rperi, rap, J_r, T_r and m at 40 digits, in the potential `phi` of an mpmath radius.

    The turning points are sought near `guesses`; `breaks` are the radii of kinks. With
    `only_to_start`, the integrals run from pericentre to r instead of to apocentre.
    """
    with mp.workdps(40):
        r, vr, vt = (mp.mpf(float(v)) for v in (r, vr, vt))
        E, L = phi(r) + (vr**2 + vt**2) / 2, r * vt

        def speed2(x):
            return 2 * (E - phi(mp.exp(x))) - L**2 * mp.exp(-2 * x)

        low, high = (
            mp.findroot(speed2, (mp.log(g), mp.log(g) + mp.mpf(10) ** -12)) for g in guesses
        )
        middle, half = (low + high) / 2, (high - low) / 2
        inside = [mp.acos((middle - mp.log(b)) / half) for b in breaks if low < mp.log(b) < high]
        edges = sorted([*mp.linspace(0, mp.pi, 2 + int(half)), *inside])
        if only_to_start:
            start = mp.acos((middle - mp.log(r)) / half)
            edges = [*(edge for edge in edges if edge < start), start]
        nodes, weights = mp.gauss_quadrature(32, "legendre")
        action = time = turn = 0
        for a, b in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
            for node, weight in zip(nodes, weights, strict=True):
                angle = (a + b + (b - a) * node) / 2
                x = middle - half * mp.cos(angle)
                dr = weight * (b - a) / 2 * half * mp.sin(angle) * mp.exp(x)
                v = mp.sqrt(speed2(x))
                action, time, turn = (
                    action + v * dr,
                    time + dr / v,
                    turn + L * mp.exp(-2 * x) * dr / v,
                )
        exact = mp.exp(low), mp.exp(high), action / mp.pi, 2 * time, mp.pi / turn
        return np.array([float(value) for value in exact])


def polar(states):
    """r, v_r and the tangential speed."""
    x, v = cartesian(states)
    r = np.linalg.norm(x, axis=-1)
    return r, np.sum(x * v, -1) / r, np.linalg.norm(np.cross(x, v), axis=-1) / r


def mean_actions(state, pot, delta, periods=40):
    """The integrals of p dq over 2 pi for each oscillation of u and v, along galpy's orbit."""
    radius = gp.rE(pot, Orbit(state).E(pot=pot, use_physical=False), use_physical=False)
    period = 2 * np.pi / gp.epifreq(pot, radius, use_physical=False)
    times = np.linspace(0, periods * period, 300 * periods)
    R, vR, _, z, vz, _ = integrate(state, times, pot, 1e-8).T
    # R + i z = delta sinh(u + i latitude), so a velocity turns into those axes as this does.
    axes = np.sqrt((R + 1j * z) ** 2 + delta**2)
    velocity = (vR + 1j * vz) * np.abs(axes) / axes
    parts = velocity.real, velocity.imag
    return [np.sum(v * v) * times[1] / (np.pi * np.sum(v[1:] * v[:-1] < 0)) for v in parts]
