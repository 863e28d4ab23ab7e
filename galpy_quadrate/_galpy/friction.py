"""What Chandrasekhar's friction needs to know of a host and of a satellite, as galpy has it."""

import math
from contextlib import suppress

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import brentq

from ..core.field.paths import NODES, Path, RoughPathError
from ..core.jit import Array
from .description import Description
from .evaluation import Part, quietly

__all__ = ["dispersion_of", "mass_and_radius"]

# The Jeans equation is solved over this range of ln r: from 0.4 pc to 180 Mpc, if ro = 8 kpc.
_LOG_R_RANGE, _PANELS, _MOST_PANELS, _TOLERANCE = (-10.0, 10.0), 80, 1000, 1e-5
_INTEGRALS = polynomial.polyint(np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1)), lbnd=1)
# From the values at a panel's nodes to the integral from each to the outer end, for a unit width.
_OUTWARD = -polynomial.polyval(NODES, _INTEGRALS) / 2


def dispersion_of(host: Description) -> Path:
    """The velocity dispersion against ln r, from the spherical, isotropic Jeans equation.

    As in galpy's `jeans.sigmar`, the density and the force are those along the line R = z.
    """
    sampled: dict[bytes, tuple[Array, Array]] = {}

    def sample(log_r: Array) -> tuple[Array, Array]:
        """The density, and the rate at which the pressure falls with ln r."""
        if (key := log_r.tobytes()) not in sampled:
            leg = np.exp(log_r) / math.sqrt(2)
            speed2 = -leg * np.add(*host.forces(leg, leg))
            density = np.sum([_density(part, leg) for part in host.parts], axis=0)
            sampled[key] = density, np.nan_to_num(density * speed2, posinf=0.0, neginf=0.0)
        return sampled[key]

    with quietly():
        knots = np.linspace(*_LOG_R_RANGE, _PANELS + 1)
        # The panels close in on an edge of the density, unless it is too noisy to follow.
        with suppress(RoughPathError):
            limits = *_LOG_R_RANGE, 0.0, _TOLERANCE, _PANELS, _MOST_PANELS
            knots = Path.fit(lambda log_r: sample(log_r)[1], *limits).knots
        nodes = Path.nodes(knots[:-1], knots[1:])
        density, rate = (values.reshape(nodes.shape) for values in sample(nodes.ravel()))
        within = rate @ _OUTWARD * np.diff(knots)[:, None]
        # Beyond the last panel the rate goes on falling as it does across that one.
        slope = np.log(rate[-1, 0] / rate[-1, -1]) / (knots[-1] - knots[-2])
        rest = rate[-1, -1] / slope if slope > 0 else 0.0
        beyond = np.cumsum(np.append(rest, within[:0:-1, 0]))[::-1]
        variance = (within + beyond[:, None]) / density
        # Where there is no density there is no friction, and any dispersion will do.
        dispersion = np.sqrt(np.where((variance > 0) & (variance < np.inf), variance, 0.0))
    return Path.through(knots, dispersion[..., None])


def _density(part: Part, leg: Array) -> Array:
    inside = (part.domain[0] < leg * math.sqrt(2)) & (leg * math.sqrt(2) < part.domain[1])
    values, leg = np.zeros(len(leg)), leg[inside]
    try:
        try:
            values[inside] = part.pot.dens(leg.copy(), leg.copy(), use_physical=False)
        except Exception:  # many potentials take only scalars, and say so in many ways
            values[inside] = [part.pot.dens(at, at, use_physical=False) for at in leg]
    except Exception as error:
        raise ValueError(
            f"Dynamical friction needs the density of the host, which {part.name} does not give. "
            "Define its _dens, or pass friction=False."
        ) from error
    return part.amplitude * np.nan_to_num(values, posinf=0.0, neginf=0.0)


def mass_and_radius(sphere: Description) -> tuple[float, float] | None:
    """G M and the half-mass radius; None if the mass grows without limit."""

    def enclosed(log_r: Array) -> Array:
        return np.exp(log_r) * sphere.circular_speed2(np.exp(log_r))

    log_r = np.arange(-16.0, 17.0, 2.0)
    masses = enclosed(log_r)
    # Some formulas lose their digits far out, so the total is read where it is steadiest.
    with quietly():
        changes = np.nan_to_num(abs(masses[1:] / masses[:-1] - 1), nan=np.inf)
    steadiest = len(changes) - int(np.argmin(changes[::-1][: len(changes) // 2]))
    total = float(masses[steadiest])
    if not changes[steadiest - 1] < 1e-2:
        return None
    outside = int(np.argmax(masses >= total / 2))
    if outside == 0:
        return total, 0.0
    limits = log_r[outside - 1], log_r[outside]
    return total, math.exp(brentq(lambda x: enclosed(np.array([x]))[0] - total / 2, *limits))
