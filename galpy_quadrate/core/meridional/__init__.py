"""Kernels for orbits in a potential that is axisymmetric and symmetric about z = 0.

There are two ways to an orbit's actions. Equation numbers here are those of docs/method.md, which
derives both and has a glossary.

The formula (equations 5 to 11) treats the potential as a Staeckel one plus a small remainder.
`formula` runs its stages: `coordinates` chooses spheroidal coordinates and samples the potential
in them, `wells` integrates the two separable motions, and `perturbation` removes the
remainder to first order. `places` goes back from angles to a state. `layout` has the notation.

The surface of section (equations 12 to 15) serves where the remainder is not small. `passages`
records where a stepped orbit crosses the plane, and `curve_fit` fits a curve to those points.
"""
