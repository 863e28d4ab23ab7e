"""The mixed part W to first order: its harmonics, and the canonical map that removes them.

This is canonical perturbation theory (Lichtenberg & Lieberman 1992, section 2.2), and equation 10.
With W the sum of W_mk cos(m a + k b) over the two wells' angles, the generating function is the sum
of W_mk sin(m a + k b) / (m omega_a + k omega_b). The wells' own actions are the true ones less its
slopes in the angles, and their angles are the true ones plus its slopes in the actions.
"""

from ..jit import helper, inlined
from ..vector.elementary import atan2, sincos
from ..vector.lanes import Lanes, spread, sqrt, with_sign
from ..vector.records import Rows
from .algebra import contract
from .layout import MODES, X_MODES, X_TERMS, Y_MODES, Y_TERMS, Torus, Well, Workspace
from .wells import expand, find_moments, solve_radial, solve_vertical

# Divisors below this share of the radial frequency are damped, as first order fails there.
_DAMPING = 0.03
# The steps of the finite differences, relative to the action and to v^2 or L.
_ACTION_STEP, _STEP = 1e-3, 1e-5
BY_RADIAL, BY_VERTICAL, BY_ENERGY, BY_MOMENTUM = range(2 * MODES, 10 * MODES, 2 * MODES)


@helper
def find_both_moments(torus: Torus, work: Workspace, radial: Well, vertical: Well) -> None:
    expand(radial, torus.momentum, 1)
    expand(vertical, torus.momentum, 1)
    find_moments(radial, work.x_moments, X_TERMS, X_MODES, work.spare)
    find_moments(vertical, work.y_moments, Y_TERMS, Y_MODES, work.spare)


@helper
def find_generator(
    torus: Torus,
    work: Workspace,
    moments: tuple[Rows, Rows],
    frequencies: tuple[Lanes, Lanes],
    out: Rows,
) -> None:
    """The generating function's coefficients. `work.above` must hold (W + V) / w."""
    halfway, modes = work.spare, work.modes
    contract(halfway, work.above, moments[0], X_TERMS, Y_TERMS, X_MODES)
    for j in range(Y_TERMS):
        halfway[j * X_MODES] -= torus.v_terms[j]
    contract(modes, halfway, moments[1], Y_TERMS, X_MODES, Y_MODES)
    radial, vertical = frequencies
    floor = (_DAMPING * radial) * (_DAMPING * radial)
    for m in range(X_MODES):
        for k in range(Y_MODES):
            plus, minus = m * radial + k * vertical, m * radial - k * vertical
            above, below = plus * plus + floor, minus * minus + floor
            modes[m * Y_MODES + k] *= torus.order
            size = modes[m * Y_MODES + k] * (2.0 if m and k else 1.0) / (above * below)
            plus, minus = size * plus * below, size * minus * above
            out[m * Y_MODES + k], out[MODES + m * Y_MODES + k] = plus + minus, plus - minus


@helper
def weigh_modes(work: Workspace, radial: Lanes, vertical: Lanes) -> tuple[Lanes, Lanes]:
    """What first order leaves out, as the two energies of equation 11.

    One sums how steeply each mode's swing changes with the frequencies, which is great beside a
    resonance. The other sums the swings of the highest modes.
    """
    ratio, steepness, last = vertical / radial, spread(0.0), spread(0.0)
    for m in range(1, X_MODES):
        for k in range(1, Y_MODES):
            size, minus = m * abs(work.modes[m * Y_MODES + k]), m - k * ratio
            per = 1.0 / (minus * minus + _DAMPING * _DAMPING)
            steepness += size * (m + k) * per
            if m == X_MODES - 1 or k == Y_MODES - 1:
                last += 2.0 * size * (abs(minus) * per + 1.0 / (m + k * ratio))
    return steepness, last


@helper
def find_slopes(torus: Torus, work: Workspace) -> None:
    """The generating function at the torus' own wells, and its slopes by finite differences."""
    radial, vertical, momentum = torus.radial, torus.vertical, torus.momentum
    find_both_moments(torus, work, radial, vertical)
    generator, zero = torus.generator, spread(0.0)
    frequencies = radial.frequency, vertical.frequency
    find_generator(torus, work, (work.x_moments, work.y_moments), frequencies, generator)
    dt_dtau = radial.dt_dtau + torus.delta2 + vertical.dt_dtau
    for row in range(BY_RADIAL, BY_MOMENTUM + 1, 2 * MODES):
        extra = _STEP * radial.frequency * radial.frequency / dt_dtau if row == BY_ENERGY else zero
        more = with_sign(_STEP * radial.frequency, momentum) if row == BY_MOMENTUM else zero
        x_well, y_well, x_moments, y_moments = radial, vertical, work.x_moments, work.y_moments
        # E and Lz change with each well's energy following, so as to keep its action.
        if row != BY_VERTICAL:
            x_well, x_moments = work.radial, work.varied_moments
            energy = _varied_energy(radial, row == BY_RADIAL, extra, more)
            solve_radial(torus, x_well, radial, energy, extra, momentum + more)
            expand(x_well, momentum, 1)
            find_moments(x_well, x_moments, X_TERMS, X_MODES, work.spare)
        if row != BY_RADIAL:
            y_well, y_moments = work.vertical, work.varied_moments[X_TERMS * X_MODES :]
            energy = _varied_energy(vertical, row == BY_VERTICAL, extra, more)
            solve_vertical(torus, y_well, vertical, energy, extra, momentum + more)
            expand(y_well, momentum, 1)
            find_moments(y_well, y_moments, Y_TERMS, Y_MODES, work.spare)
        slopes, frequencies = generator[row:], (x_well.frequency, y_well.frequency)
        find_generator(torus, work, (x_moments, y_moments), frequencies, slopes)
        x_gain, y_gain = x_well.action - radial.action, y_well.action - vertical.action
        if row < BY_ENERGY:
            per_step = 1.0 / (x_gain + y_gain)
            for n in range(2 * MODES):
                slopes[n] = (slopes[n] - generator[n]) * per_step
        else:
            per_step = 1.0 / (extra + more)
            for n in range(2 * MODES):
                drift = x_gain * generator[BY_RADIAL + n] + y_gain * generator[BY_VERTICAL + n]
                slopes[n] = (slopes[n] - generator[n] - drift) * per_step


@inlined
def _varied_energy(well: Well, own: bool, extra: Lanes, more: Lanes) -> Lanes:
    step = _ACTION_STEP * well.frequency * well.action if own else spread(0.0)
    return well.energy + step - extra * well.dt_dtau + more * well.phi_rate


@helper
def set_angles(work: Workspace, radial: Lanes, vertical: Lanes) -> None:
    """The sines and cosines of their multiples, for `sum_modes`."""
    for row in range(0, 2 * X_MODES + 1, 2 * X_MODES):
        waves = work.harmonics[row:]
        sine, cosine = sincos(vertical if row else radial)
        s, c = spread(0.0), spread(1.0)
        for n in range(Y_MODES if row else X_MODES):
            waves[2 * n], waves[2 * n + 1] = s, c
            s, c = s * cosine + c * sine, c * cosine - s * sine


@helper
def sum_modes(work: Workspace, series: Rows) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """A series like equation 10; its slopes in both angles; the series with each term times m."""
    value = by_radial = by_vertical = weighted = spread(0.0)
    waves = work.harmonics[2 * X_MODES :]
    for m in range(X_MODES):
        even = odd = even_slope = odd_slope = spread(0.0)
        for k in range(Y_MODES):
            a, b = series[m * Y_MODES + k], series[MODES + m * Y_MODES + k]
            sine, cosine = waves[2 * k], waves[2 * k + 1]
            even, odd = even + a * cosine, odd + b * sine
            even_slope, odd_slope = even_slope - a * (k * sine), odd_slope + b * (k * cosine)
        sine, cosine = work.harmonics[2 * m], work.harmonics[2 * m + 1]
        term = sine * even + cosine * odd
        value, weighted = value + term, weighted + m * term
        by_radial += m * (cosine * even - sine * odd)
        by_vertical += sine * even_slope + cosine * odd_slope
    return value, by_radial, by_vertical, weighted


@helper
def displace(well: Well, start: Lanes, pull: Lanes, turn: Lanes) -> tuple[Lanes, Lanes]:
    """The new action, and the gain in angle, after a generator at `well` acts on action `start`.

    It moves sqrt(action) exp(i angle), which unlike the two is regular at a shell orbit.
    """
    size = sqrt(well.action)
    along, across = sqrt(start) + 0.5 * pull / size, turn * size
    return along * along + across * across, atan2(across, along)


@helper
def map_angles(
    torus: Torus, work: Workspace, actions: tuple[Lanes, Lanes], sign: float
) -> tuple[Lanes, ...]:
    """From the true variables to the wells' own, or for sign = -1 back, at `set_angles`' angles.

    Returns both new actions, the gains in both angles, and the generator's shares in t and phi.
    """
    generator = torus.generator
    _, by_radial, by_vertical, _ = sum_modes(work, generator)
    turn = sum_modes(work, generator[BY_RADIAL:])[0]
    radial = displace(torus.radial, actions[0], -sign * by_radial, sign * turn)
    turn = sum_modes(work, generator[BY_VERTICAL:])[0]
    vertical = displace(torus.vertical, actions[1], -sign * by_vertical, sign * turn)
    time, azimuth = (
        -sum_modes(work, generator[BY_ENERGY:])[0],
        sum_modes(work, generator[BY_MOMENTUM:])[0],
    )
    return radial[0], vertical[0], radial[1], vertical[1], time, azimuth
