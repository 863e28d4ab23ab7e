"""Orbits as formulas, by each method: flat arrays in natural units."""
