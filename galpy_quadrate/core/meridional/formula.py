"""The formula: from states to actions, frequencies, extremes and angles, eight at a time."""

import math

from ..jit import Array, helper, kernel
from ..vector.elementary import exp
from ..vector.lanes import WIDTH, Lanes, count, first, gather, larger, smaller, spread, sqrt, where
from .algebra import horner, value_of
from .coordinates import choose_coordinates, sample_potential
from .layout import (
    NODES,
    X_TERMS,
    Y_TERMS,
    Elements,
    Torus,
    Well,
    Workspace,
    elements_at,
    torus_at,
    workspace_at,
)
from .perturbation import (
    displace,
    find_both_moments,
    find_generator,
    find_slopes,
    map_angles,
    set_angles,
    sum_modes,
    weigh_modes,
)
from .wells import (
    expand,
    find_means,
    periodic_parts,
    phase_of,
    radial_speed2,
    solve_radial,
    solve_vertical,
    vertical_place,
    vertical_step,
)

# How far `solve_orbits` goes. Each stage includes those before it.
ACTIONS, EXTREMES, ANGLES = range(3)
# J_r is judged against itself plus this share of J_z, since a shell orbit has none.
SHELL_SHARE = 1e-3
# The weights in the error (equation 11): of the second order in the actions, the highest harmonics,
# the second order in the frequencies, and each quadrature's tail. benchmarks/calibrate.py fits
# them. The tails' weights are rounded well up, since few orbits constrain them.
ERROR_WEIGHTS = 0.028, 0.5, 0.12, 1000.0, 5.0
# At this error the first-order terms do more harm than good. They are then dropped, which leaves
# the Staeckel fudge (Binney 2012), and no digit is promised.
_DIVERGED = 0.9


@kernel
def solve_orbits(
    cells: Array, states: Array, stage: int, results: Array, tori: Array, memory: Array
) -> None:
    """Fill a record of `results` for each eight states, and one of `tori` if it has as many."""
    work = workspace_at(memory, 0)
    star = work.star
    for group in range(len(results)):
        torus, out = torus_at(tori, min(group, len(tori) - 1)), elements_at(results, group)
        row = smaller(count() + group * WIDTH, len(states) - 1.0) * states.shape[1]
        star.big_r, star.v_r = gather(states, row), gather(states, row + 1.0)
        star.v_t, star.z = gather(states, row + 2.0), gather(states, row + 3.0)
        star.v_z = gather(states, row + 4.0)
        choose_coordinates(cells, torus, work)
        torus.order, again = 1.0, True
        while True:
            sample_potential(cells, torus, work)
            out.missing, out.delta2 = work.missing, torus.delta2
            _separate(torus, work)
            radial = phase_of(work.radial, star.x, star.x_rate)
            vertical = phase_of(work.vertical, star.y, star.y_rate)
            set_angles(work, radial[0], vertical[0])
            _find_torus(torus, work, out)
            diverged = ~(out.error < _DIVERGED)
            if not again or first(diverged) == WIDTH:
                break
            torus.order, again = where(diverged, 0.0, 1.0), False
        if stage >= EXTREMES:
            _find_extremes(torus, work, out)
        if stage >= ANGLES:
            _find_angles(torus, work, out, radial, vertical)


@helper
def _separate(torus: Torus, work: Workspace) -> None:
    """Find U and V (equation 8), the star's own wells in them, and the generating function."""
    star, above, means = work.star, work.above, work.x_moments
    radial, vertical, zero = work.radial, work.vertical, spread(0.0)
    radial.low, radial.high, vertical.high = work.x_low, work.x_high, work.y_high
    radial.bottom = 0.5 * (work.x_low + work.x_high)
    x_place, y_place = (star.x - torus.x_middle) / torus.x_half, vertical_place(torus, star.y)[0]
    # First take F along the lines through the star, as the Staeckel fudge does. Then take its mean
    # over the motions that those give.
    for averaged in range(2):
        if averaged:
            find_means(radial, means, X_TERMS)
            find_means(vertical, means[X_TERMS:], Y_TERMS)
        x_power, y_power, keep = star.w, spread(1.0), torus.order * averaged > 0.0
        for n in range(X_TERMS):
            means[n] = where(keep, means[n], x_power)
            means[X_TERMS + n] = where(keep, means[X_TERMS + n], y_power)
            x_power, y_power = x_power * x_place, y_power * y_place
        for j in range(Y_TERMS):
            term = spread(0.0)
            for i in range(X_TERMS):
                term += means[i] * above[i * Y_TERMS + j]
            torus.v_terms[j] = where(torus.order > 0.0, term, star.w * work.own_line[j])
        for i in range(X_TERMS):
            term = spread(0.0)
            for j in range(Y_TERMS):
                term += above[i * Y_TERMS + j] * means[X_TERMS + j]
            torus.u_terms[i] = work.plane[i] + term
            if averaged:
                above[i * Y_TERMS] -= term
        energy = star.x_kinetic + star.w * value_of(torus.u_terms, X_TERMS, x_place)
        solve_radial(torus, radial, radial, energy, zero, torus.momentum)
        energy = star.y_kinetic + value_of(torus.v_terms, Y_TERMS, y_place)
        solve_vertical(torus, vertical, vertical, energy, zero, torus.momentum)
    find_both_moments(torus, work, radial, vertical)
    frequencies = radial.frequency, vertical.frequency
    find_generator(torus, work, (work.x_moments, work.y_moments), frequencies, torus.generator)


@helper
def _mixed_part(torus: Torus, work: Workspace, x: Lanes, y: Lanes) -> Lanes:
    """W, less its mean."""
    y_place = vertical_place(torus, y)[0]
    for i in range(X_TERMS):
        work.spare[i] = value_of(work.above[i * Y_TERMS :], Y_TERMS, y_place)
    whole = exp(2.0 * x) * value_of(work.spare, X_TERMS, (x - torus.x_middle) / torus.x_half)
    return torus.order * (whole - value_of(torus.v_terms, Y_TERMS, y_place) - work.modes[0])


@helper
def _find_torus(torus: Torus, work: Workspace, out: Elements) -> None:
    """The wells at the true actions, which give the frequencies; and the error."""
    star, radial, vertical, zero = work.star, work.radial, work.vertical, spread(0.0)
    # Near a shell orbit, the only place where its slope matters here, each term goes as J^(m/2).
    _, pull, _, weighted = sum_modes(work, torus.generator)
    action = displace(radial, radial.true_action, pull, -0.5 * weighted / radial.action)[0]
    gain = radial.frequency * (action - radial.true_action)
    energy = radial.energy + radial.frequency * (action - radial.action)
    solve_radial(torus, torus.radial, radial, energy, zero, torus.momentum)
    # The energies keep their sum, which spares J_z the slowly converging series in k.
    energy = vertical.energy - gain + _mixed_part(torus, work, star.x, star.y)
    solve_vertical(torus, torus.vertical, vertical, energy, zero, torus.momentum)

    dt_dtau = torus.radial.dt_dtau + torus.delta2 + torus.vertical.dt_dtau
    torus.radial_frequency = out.Or = torus.radial.frequency / dt_dtau
    torus.vertical_frequency = out.Oz = 0.5 * torus.vertical.frequency / dt_dtau
    phi_rate = torus.radial.phi_rate + torus.vertical.phi_rate + torus.momentum
    torus.azimuthal_frequency = out.Op = phi_rate / dt_dtau
    out.jr = torus.radial.true_action
    out.jz = 2.0 * torus.vertical.action / (torus.magnification * torus.magnification)
    _estimate_error(torus, work, out)


@helper
def _estimate_error(torus: Torus, work: Workspace, out: Elements) -> None:
    radial, vertical = torus.radial, torus.vertical
    steepness, last = weigh_modes(work, work.radial.frequency, work.vertical.frequency)
    energy = smaller(
        radial.frequency * (radial.action + 2.0 * SHELL_SHARE * vertical.action),
        vertical.frequency * vertical.action,
    )
    terms = out.error_terms
    terms[0], terms[1] = steepness / energy, last / energy
    terms[2] = steepness / (radial.frequency * radial.frequency)
    terms[3], terms[4] = _tail(work.radial), _tail(work.vertical)
    error = work.star.anharmonicity
    for n in range(len(ERROR_WEIGHTS)):
        error += ERROR_WEIGHTS[n] * terms[n]
    # Beyond the sampled rectangle the polynomials soon mean nothing.
    across = larger(radial.high - torus.x_middle, torus.x_middle - radial.low) / torus.x_half
    beyond = larger(larger(across, vertical.high / torus.y_top) - 1.0, 0.0)
    error = where(torus.order > 0.0, smaller(error + beyond * beyond, _DIVERGED), _DIVERGED)
    out.error = error + 0.0 * (out.jr + out.jz + out.Op)


@helper
def _tail(well: Well) -> Lanes:
    """The relative size of the last terms in the series for tau."""
    return (abs(well.series[NODES - 1]) + abs(well.series[NODES - 2])) * well.frequency


@helper
def _find_extremes(torus: Torus, work: Workspace, out: Elements) -> None:
    """From the four corners of the orbit, where both wells are at a turning point."""
    radial, vertical, lz2 = torus.radial, torus.vertical, torus.momentum * torus.momentum
    least, most, highest = spread(math.inf), spread(0.0), spread(0.0)
    size, amplitude = sqrt(radial.action), sqrt(radial.true_action)
    for corner in range(4):
        outer, high = corner & 1, corner >> 1
        set_angles(work, spread(math.pi * outer), spread(math.pi * high))
        moved = amplitude - 0.5 * sum_modes(work, torus.generator)[1] / sqrt(work.radial.action)
        x = radial.high if outer else radial.low
        inverse, per_half = exp(-2.0 * x), 1.0 / torus.x_half
        value, slope, bend = horner(torus.u_terms, X_TERMS, (x - torus.x_middle) * per_half)
        well = value, slope * per_half, bend * per_half * per_half
        _, slope, bend = radial_speed2(torus, radial.energy, lz2, inverse, well)
        # Linear in the amplitude, which is exact for a narrow well, and then to second order.
        per_energy = 2.0 * (1.0 - torus.offset * inverse) * inverse
        step = -per_energy * 2.0 * radial.frequency * size * (moved - size) / slope
        rest = (
            per_energy * radial.frequency * (moved - size) * (moved - size)
            + 0.5 * bend * step * step
        )
        rest += (
            step
            * 2.0
            * radial.frequency
            * size
            * (moved - size)
            * (8.0 * torus.offset * inverse - 4.0)
            * inverse
        )
        x += step - where(abs(moved - size) < 0.5 * size, rest / slope, 0.0)
        y = spread(0.0)
        if high:
            gain = radial.frequency * (moved * moved - radial.true_action)
            energy, y = (
                vertical.energy - gain - _mixed_part(torus, work, x, vertical.high),
                vertical.high,
            )
            for _ in range(2):
                place, stretch = vertical_place(torus, y)
                value, slope, _ = horner(torus.v_terms, Y_TERMS, place)
                y = vertical_step(y, energy - value, slope * stretch, lz2)
        a = larger(exp(2.0 * x) - torus.offset, 0.0)
        y = y / (torus.magnification * torus.magnification)
        r2 = a + torus.delta2 * y
        least, most, highest = (
            smaller(r2, least),
            larger(r2, most),
            larger((a + torus.delta2) * y, highest),
        )
    out.rperi, out.rap, out.zmax = sqrt(least), sqrt(most), sqrt(highest)


@helper
def _find_angles(
    torus: Torus,
    work: Workspace,
    out: Elements,
    radial: tuple[Lanes, Lanes, Lanes],
    vertical: tuple[Lanes, Lanes, Lanes],
) -> None:
    """The angles that are uniform in t, from the star's phases in its own wells."""
    star, momentum = work.star, torus.momentum
    expand(work.radial, momentum, 3)
    expand(work.vertical, momentum, 3)
    _, x_time, x_azimuth = periodic_parts(work.radial, momentum, radial[1], radial[2])
    _, y_time, y_azimuth = periodic_parts(work.vertical, momentum, vertical[1], vertical[2])
    actions = work.radial.true_action, work.vertical.action
    find_slopes(torus, work)
    set_angles(work, radial[0], vertical[0])
    _, _, x_gain, y_gain, time, azimuth = map_angles(torus, work, actions, -1.0)
    time += x_time + y_time
    # A cycle of y starts at either crossing of the plane; wz starts at the upward one.
    upward = where(abs(vertical[0]) < 0.5 * math.pi, star.rising, star.z * vertical[0]) >= 0.0
    out.wr = radial[0] + x_gain + out.Or * time
    out.wz = 0.5 * (vertical[0] + y_gain) + where(upward, 0.0, math.pi) + out.Oz * time
    out.wp = out.Op * time - (azimuth + x_azimuth + y_azimuth)
    expand(torus.radial, momentum, 3)
    expand(torus.vertical, momentum, 3)
