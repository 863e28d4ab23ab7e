"""The kernels for orbits in a central force. docs/method.md derives each step.

Everything is a function of x = ln r. The force is held as g = dPhi/dx, which is the square of the
circular speed, in polynomials on short panels (`panels`, `profile`, `lookup`).

An orbit is solved in three stages, which `block` runs as they are needed:

1. `brackets` and `turning` find its two turning points.
2. An anomaly runs from 0 at pericentre to pi at apocentre. Time and azimuth grow smoothly with it,
   so `fourier` integrates them by the midpoint rule. Unbound and very eccentric orbits, and those
   that cross a kink, go to `piecewise` instead.
3. `kepler` inverts those series to place the star at any time, and `geometry` turns its radius and
   azimuth into six coordinates.

`tori` goes the other way, from actions to an orbit. `layout` names the fields of every array.
"""
