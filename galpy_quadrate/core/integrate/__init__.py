"""Integrates orbits in any field, eight at a time.

`stepping` takes the steps, whose coefficients are in `nystrom`, and `dense` gives the states within
one. What is done along the way is a task, which sees each accepted step; `events` has the tasks
that record states, and `variational` the one that carries their derivatives. `integration` drives
all this from Python, and each orbit ends with one of `outcomes`.
"""
