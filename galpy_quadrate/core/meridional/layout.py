"""The records of the formula, and the notation that its kernels share.

Spheroidal coordinates of squared focal length `delta2` (oblate where that is negative) are, as in
equation 5 of docs/method.md,

    R^2 = A (1 - y),   z^2 = (A + delta2) y,   dt = (A + delta2 (1 - y)) dtau.

In galpy's prolate coordinates A = delta2 sinh^2 u and y = cos^2 v. An orbit obeys equation 6,

    (pu^2 + pv^2)/2 + Lz^2 (delta2/A + 1/(1 - y))/2 + F = 0,   F = (dt/dtau) (Phi - E),

and F = U(A) + V(y) + W, of which W vanishes in a Staeckel potential. The radial variable is
x = ln(w)/2, with w = A + offset. A cycle of y is half a vertical oscillation.
"""

from ..jit import Array
from ..vector.lanes import WIDTH, Lanes
from ..vector.records import Rows, read_field, rows, viewer

# Terms of F / w in x and in the height; nodes of each well; harmonics of W in each angle, the
# zeroth included. All are even. Raising any by two improves no median error by more than a third.
X_TERMS, Y_TERMS, NODES, X_MODES, Y_MODES = 12, 10, 12, 6, 6
MODES = X_MODES * Y_MODES


class Star:
    """The given state. A height too small to resolve has been scaled up by `magnification`."""

    big_r: Lanes
    v_r: Lanes
    v_t: Lanes
    z: Lanes
    v_z: Lanes
    magnification: Lanes
    anharmonicity: Lanes  # how far the vertical force is from linear over that scaling
    potential: Lanes
    # In the spheroidal coordinates. `*_kinetic` include the centrifugal terms, less Lz^2/2 in y.
    x: Lanes
    w: Lanes
    y: Lanes
    x_rate: Lanes
    y_rate: Lanes
    x_kinetic: Lanes
    y_kinetic: Lanes
    rising: Lanes  # pv


class Well:
    """One of the two motions: its variable is (high + low)/2 - (high - low)/2 cos(anomaly)."""

    energy: Lanes  # raised if need be, so that the well is wide enough to sample
    low: Lanes
    high: Lanes
    bottom: Lanes
    action: Lanes  # per cycle, at `energy`
    true_action: Lanes  # at the energy that was asked for
    frequency: Lanes  # in tau
    dt_dtau: Lanes  # this motion's share in the mean of dt/dtau
    phi_rate: Lanes  # its share in the mean of dphi/dtau
    pole: Lanes  # near the axis, the rate of phi has a Fourier series in powers of this
    # At the nodes: the polynomials' variable, w or 1, and d/d(anomaly) of tau, t and phi.
    places: Rows = rows(NODES)
    factors: Rows = rows(NODES)
    rates: Rows = rows(3 * NODES)
    series: Rows = rows(3 * NODES)  # the cosine series of the last, once `expand` has made them


class Torus:
    """All that is needed to place a star at any angles."""

    energy: Lanes
    momentum: Lanes  # Lz
    delta2: Lanes
    offset: Lanes
    magnification: Lanes
    # The polynomials' variables are -1 and 1 at x_middle -+ x_half, and at y = 0 and y_top.
    x_middle: Lanes
    x_half: Lanes
    y_top: Lanes
    order: Lanes  # to which W is kept: 1, or 0 where its terms diverge
    u_terms: Rows = rows(X_TERMS)  # of U / w
    v_terms: Rows = rows(Y_TERMS)  # of V, which is 0 in the plane
    radial: Well
    vertical: Well
    # The coefficients of sin cos, then of cos sin, in the generating function (equation 10) and in
    # its slopes with respect to the two actions, E and |Lz|.
    generator: Rows = rows(5 * 2 * MODES)
    radial_frequency: Lanes
    vertical_frequency: Lanes
    azimuthal_frequency: Lanes


class Workspace:
    star: Star
    missing: Lanes  # the first r^2 at which the table was NaN
    # The turning points along the coordinate lines through the star.
    x_low: Lanes
    x_high: Lanes
    y_high: Lanes
    plane: Rows = rows(X_TERMS)  # F / w at y = 0
    above: Rows = rows(X_TERMS * Y_TERMS)  # the rest of F / w, as [x term, y term]
    own_line: Rows = rows(Y_TERMS)  # the same at the star's own x
    radial: Well
    vertical: Well
    # Means of w x^i cos(m angle) as [i, m], and of y^j cos(k angle) as [j, k].
    x_moments: Rows = rows(X_TERMS * X_MODES)
    y_moments: Rows = rows(Y_TERMS * Y_MODES)
    varied_moments: Rows = rows(X_TERMS * X_MODES + Y_TERMS * Y_MODES)
    modes: Rows = rows(MODES)  # means of W cos(m angle) cos(k angle)
    harmonics: Rows = rows(2 * (X_MODES + Y_MODES))
    spare: Rows = rows(3 * NODES * max(NODES, X_TERMS))


class Elements:
    """What the formula says of an orbit. The azimuthal angle counts from the star's own phi."""

    jr: Lanes
    jz: Lanes
    Or: Lanes
    Op: Lanes
    Oz: Lanes
    wr: Lanes
    wp: Lanes
    wz: Lanes
    rperi: Lanes
    rap: Lanes
    zmax: Lanes
    error: Lanes
    error_terms: Rows = rows(5)
    delta2: Lanes
    missing: Lanes


torus_at, workspace_at, elements_at = viewer(Torus), viewer(Workspace), viewer(Elements)


def read_rows(kind: type, records: Array, name: str, orbits: int) -> Array:
    """A field of the records of so many orbits, with the orbits along the last axis."""
    values = read_field(kind, records, name)
    if len(values) == len(records) * WIDTH:
        return values[:orbits]
    values = values.reshape(len(records), -1, WIDTH).swapaxes(0, 1)
    return values.reshape(len(values), -1)[:, :orbits]
