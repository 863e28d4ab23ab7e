"""From a torus and three angles to a state."""

import math

from ..jit import Array, helper, kernel
from ..vector.elementary import centred, exp, sincos
from ..vector.lanes import (
    WIDTH,
    Lanes,
    first,
    larger,
    load,
    spread,
    sqrt,
    store,
    where,
    with_sign,
)
from .algebra import value_of
from .layout import X_TERMS, Y_TERMS, Torus, Well, Workspace, torus_at, workspace_at
from .perturbation import map_angles, set_angles
from .wells import anomaly_at, expand, periodic_parts, solve_radial, solve_vertical, vertical_place

_SETTLED = 1e-7  # of a radian in the radial angle


@kernel
def place_on_tori(tori: Array, angles: Array, states: Array, memory: Array) -> None:
    """`angles` is (tori, points, 3, 8), in galpy's order, and `states` (tori, points, 6, 8)."""
    work, points = workspace_at(memory, 0), angles.shape[1]
    for point in range(len(tori) * points):
        torus = torus_at(tori, point // points)
        radial, vertical = load(angles, 3 * point * WIDTH), load(angles, (3 * point + 2) * WIDTH)
        radial, vertical = centred(radial), centred(vertical)
        x_anomaly, y_anomaly, azimuth = _solve(torus, work, radial, vertical)
        state = _state(torus, work, x_anomaly, y_anomaly)
        for n in range(5):
            store(states, (6 * point + n) * WIDTH, state[n])
        store(states, (6 * point + 5) * WIDTH, load(angles, (3 * point + 1) * WIDTH) + azimuth)


@helper
def _periodic_parts_at(torus: Torus, well: Well, anomaly: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    sine, cosine = sincos(anomaly)
    return periodic_parts(well, torus.momentum, sine, cosine)


@helper
def _solve(torus: Torus, work: Workspace, radial: Lanes, vertical: Lanes) -> tuple[Lanes, ...]:
    """The anomalies in the star's own wells, left in `work`, and how far phi leads its angle.

    The time is ahead of its mean by a periodic part, on which the angles in tau depend in turn. The
    torus' radial well has most of it, and gives a Kepler equation; the rest is iterated on.
    """
    zero, momentum = spread(0.0), torus.momentum
    actions = torus.radial.true_action, torus.vertical.action
    rest, last_rest, last_miss, active = zero, zero, zero, radial == radial
    for attempt in range(30):
        lead = torus.radial_frequency
        mean_anomaly = anomaly_at(torus.radial, radial - lead * rest, lead)
        ahead = _periodic_parts_at(torus, torus.radial, mean_anomaly)[1] + rest
        x_angle, y_angle = (
            radial - lead * ahead,
            2.0 * (vertical - torus.vertical_frequency * ahead),
        )
        set_angles(work, x_angle, y_angle)
        x_action, y_action, x_gain, y_gain, time, azimuth = map_angles(torus, work, actions, 1.0)
        energy = torus.radial.energy + torus.radial.frequency * (x_action - torus.radial.action)
        solve_radial(torus, work.radial, torus.radial, energy, zero, momentum)
        energy = torus.vertical.energy + torus.vertical.frequency * (y_action - actions[1])
        solve_vertical(torus, work.vertical, torus.vertical, energy, zero, momentum)
        expand(work.radial, momentum, 3)
        expand(work.vertical, momentum, 3)
        x_anomaly = anomaly_at(work.radial, x_angle + x_gain, zero)
        y_anomaly = anomaly_at(work.vertical, y_angle + y_gain, zero)
        _, x_time, x_azimuth = _periodic_parts_at(torus, work.radial, x_anomaly)
        _, y_time, y_azimuth = _periodic_parts_at(torus, work.vertical, y_anomaly)
        miss = time + x_time + y_time - ahead
        active = active & (abs(lead * miss) > _SETTLED)
        if first(active) == WIDTH:
            break
        # The secant's slope is minus the ratio of dt/dtau to its value in the Kepler equation.
        slope = larger((last_miss - miss) / (rest - last_rest), 0.1) if attempt else spread(1.0)
        last_rest, last_miss, rest = rest, miss, where(active, rest + miss / slope, rest)
    azimuth += x_azimuth + y_azimuth - torus.azimuthal_frequency * ahead
    return where(active, math.nan, x_anomaly), y_anomaly, azimuth


@helper
def _state(torus: Torus, work: Workspace, x_anomaly: Lanes, y_anomaly: Lanes) -> tuple[Lanes, ...]:
    """R, vR, vT, z and vz."""
    radial, vertical, delta2 = work.radial, work.vertical, torus.delta2
    lz2 = torus.momentum * torus.momentum
    sine, cosine = sincos(x_anomaly)
    middle, half = 0.5 * (radial.high + radial.low), 0.5 * (radial.high - radial.low)
    x = middle - half * cosine
    w = exp(2.0 * x)
    pu2 = radial.energy - w * value_of(torus.u_terms, X_TERMS, (x - torus.x_middle) / torus.x_half)
    pu2 = 2.0 * pu2 - lz2 * delta2 / larger(w - torus.offset, 1e-300)
    # The well may have been deepened.
    shrink = sqrt(radial.true_action / radial.action)
    a = larger(exp(2.0 * (middle - half * shrink * cosine)) - torus.offset, 1e-300)
    pu = shrink * with_sign(sqrt(larger(pu2, 0.0)), sine)

    sine, cosine = sincos(0.5 * y_anomaly)
    gap = (1.0 + vertical.pole) / (1.0 - vertical.pole)
    y, b = vertical.high * sine * sine, gap * gap + vertical.high * cosine * cosine
    pv2 = vertical.energy - value_of(torus.v_terms, Y_TERMS, vertical_place(torus, y)[0])
    pv = with_sign(sqrt(larger(2.0 * pv2 - lz2 * y / b, 0.0)), cosine)
    latitude = sqrt(vertical.high) * sine
    along, across, dtau_dt = sqrt((a + delta2) * b), sqrt(a) * latitude, 1.0 / (a + delta2 * b)
    big_r = sqrt(a * b)
    return (
        big_r,
        (pu * along - pv * across) * dtau_dt,
        torus.momentum / big_r,
        sqrt(a + delta2) * latitude / torus.magnification,
        (pu * across + pv * along) * dtau_dt / torus.magnification,
    )
