"""Kernels for orbits in a potential that is axisymmetric and symmetric about z = 0."""
