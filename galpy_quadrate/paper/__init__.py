r"""The closed forms of Lynden-Bell & Jin (2008), MNRAS 386, 245, as plain NumPy functions.

A bound orbit in the potential :math:`\Phi = -A r^{-\alpha}` is written as

.. math:: (\ell/r)^k = 1 + e \cos\eta, \qquad \eta \simeq m\phi, \qquad k = 2 - \alpha.

h is its angular momentum and :math:`u = h^2/(A r^k)`. alpha = 0 stands for :math:`A \ln r`, and
alpha < 0 for the positive powers, which have k = 2 and take their q = m/k from the power that the
map S1 sends to them, their partner. Arguments broadcast, NaN propagates, and there are no units:
any with G = 1 will do. Equations have the numbers printed in the paper, arXiv:0711.3491.
"""

from .abelian import quadrate
from .action_time import (
    action,
    angle_variables,
    harmonic_r2,
    phase_at_time,
    radial_action,
    radial_period,
    time_from_pericenter,
)
from .arguments import METHODS, Eccentricity
from .conversions import (
    apsides,
    elements_from_apsides,
    elements_from_energy,
    energy_and_h,
    g,
    g_inverse,
    ubar,
)
from .epicycle import Delta, epicyclic_elements
from .precession import k, m, q
from .remainder import S
from .shape import azimuth, perturbation_coefficients, phase_at_azimuth, radial_velocity, radius
from .unbound import (
    deflection,
    impact_from_state,
    impact_ratio,
    one_piece_coefficients,
    two_piece_coefficients,
    unbound_azimuth,
    unbound_E,
    unbound_energy_and_h,
    unbound_radius,
)
from .vectors import eccentricity_vector, orbit_from_state, position, velocity

__all__ = [
    "METHODS",
    "Delta",
    "Eccentricity",
    "S",
    "action",
    "angle_variables",
    "apsides",
    "azimuth",
    "deflection",
    "eccentricity_vector",
    "elements_from_apsides",
    "elements_from_energy",
    "energy_and_h",
    "epicyclic_elements",
    "g",
    "g_inverse",
    "harmonic_r2",
    "impact_from_state",
    "impact_ratio",
    "k",
    "m",
    "one_piece_coefficients",
    "orbit_from_state",
    "perturbation_coefficients",
    "phase_at_azimuth",
    "phase_at_time",
    "position",
    "q",
    "quadrate",
    "radial_action",
    "radial_period",
    "radial_velocity",
    "radius",
    "time_from_pericenter",
    "two_piece_coefficients",
    "ubar",
    "unbound_E",
    "unbound_azimuth",
    "unbound_energy_and_h",
    "unbound_radius",
    "velocity",
]
