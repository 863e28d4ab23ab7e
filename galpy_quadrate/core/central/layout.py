"""What the kernels' arrays hold. x = ln r, and g = dPhi/dx is the circular speed squared."""

from typing import NamedTuple

from .. import Array


class Table(NamedTuple):
    """A potential, as the kernels read it. Each array is described below."""

    panels: Array
    edges: Array
    cells: Array
    facts: Array


# From 5e-25 to 7e20 in natural units: far beyond any galaxy.
X_MIN, X_MAX = -56.0, 48.0
# The nearest singularity of a profile such as Plummer's is pi / 2 from the real axis of x. Each
# term of a panel this wide, with its overlap, then gains a factor 19, and DEGREE of them 4e16.
PANEL_WIDTH = 0.25
# A panel's polynomial holds this far beyond its half-width, so that a nearly circular orbit never
# needs two of them.
OVERLAP = 4 / 3
# cells[i] is the panel in which the i-th interval of this many per unit x starts.
CELLS_PER_UNIT = 16
# Rows of NaN stand before the first panel and after the last; vector scans stop on them.
PAD = 8

# panels[j]: the centre, Phi there as the sum of two doubles, then the coefficients of
# s, s^2, ... s^DEGREE in Phi(centre + s) - Phi(centre), the first being g: two vectors in all.
CENTRE, PHI_HIGH, PHI_LOW, CENTRE_G = range(4)
DEGREE = 13
ROW = 16

# edges[:, j]: values at the inner edge of panel j, then two properties of the panel: the highest
# wavenumber in x that matters, and the relative noise in its samples.
EDGE_X, EDGE_HIGH, EDGE_LOW, EDGE_INVERSE_R2, EDGE_G, WAVENUMBER, NOISE = range(7)
EDGE_FIELDS = 7

# facts: the potential as a whole. The slopes are d ln|g| / dx at the table's ends. Beyond
# MARGINAL_EDGE, Phi(infinity) - Phi is lost to rounding.
SINGLE_WELL, INFINITY_HIGH, INFINITY_LOW, INNER_SLOPE, OUTER_SLOPE, MARGINAL_EDGE = range(6)
FACTS = 6

# orbits[:, i]: one orbit. y = ln(r / RADIUS), and y = (y_p + y_a)/2 - (y_a - y_p)/2 cos(anomaly).
(
    RADIUS,
    RADIAL_SPEED,
    TANGENTIAL_SPEED,
    X_HIGH,
    X_LOW,
    ENERGY_HIGH,
    ENERGY_LOW,
    RADIAL_ENERGY_HIGH,  # This is E less the start's tangential kinetic energy.
    RADIAL_ENERGY_LOW,
    EXCESS,  # This is E - Phi(infinity).
    START_PANEL,
    PERI_PANEL,
    APO_PANEL,
    Y_PERI,
    Y_APO,
    ANOMALY,
    FLOOR,  # This is 1 if the table's inner end stands in for a pericentre beneath it.
    CEILING,  # This is the same for the apocentre.
) = range(18)
ORBIT_FIELDS = 18

# totals[:, i]. For an orbit with a CEILING, AZIMUTH is that between the asymptotes. TERMS is
# the length of the Fourier series: 0 if the orbit needs pieces instead, NaN if it has no solution.
ACTION, PERIOD, AZIMUTH, TERMS, START_TIME, START_AZIMUTH = range(6)
TOTALS = 6

# series[i]: the cosine coefficients of dt/d(anomaly), then those of d(azimuth)/d(anomaly).
MOST_TERMS = 64

# places[:, i, n]: points along an orbit, counted from the pericentre nearest to its start.
AT_ANOMALY, AT_TIME, AT_AZIMUTH, AT_RADIUS, AT_RADIAL_SPEED = range(5)
PLACE_FIELDS = 5

# Within this distance in y of the start, v_r^2 is far smaller than E's rounding allows for. It is
# then found from the radial energy, which matters where panels are small enough to be crossed.
# At this distance v_r^2 is about 1e-3 of E, and so still good to 2e-13.
NEARBY = 0.03

# After this many periods, one rounding of the time is a hundredth of a radian of phase.
MOST_TURNS = 1e13

# A star at the very centre starts from this radius instead.
CENTRAL_RADIUS = 1e-24
