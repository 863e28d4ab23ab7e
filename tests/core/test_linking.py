"""A kernel gives the same bits whether it was compiled or loaded, and whatever came before it."""

import os
import subprocess
import sys

import llvmlite.binding as llvm
import numpy as np

from galpy_quadrate.core.jit import helper, kernel
from galpy_quadrate.core.vector.elementary import exp, sincos
from galpy_quadrate.core.vector.lanes import load, store

# Orbits in so flat a halo magnify any last bit.
SCRIPT = """
import hashlib, sys
import numpy as np
from galpy.potential import LogarithmicHaloPotential
from galpy_quadrate._galpy.fields import field_of
from galpy_quadrate.core.field.acceleration import Field
from galpy_quadrate.core.integrate import events, integration

field = Field(field_of(LogarithmicHaloPotential(normalize=1.0, q=0.5)).table)
states = np.random.default_rng(0).uniform(0.1, 1.0, (40, 6))
jobs = {
    "times": lambda: events.follow(field, states, 1e-6, np.full((40, 1), 100.0), 1e5)[0],
    "plane": lambda: events.next_events(
        integration.Integration(field, states, 1e-6), events.AT_PLANE, 30, 1e5
    ),
}
for name in sys.argv[1:]:
    result = jobs[name]()
    assert np.isfinite(result).all()
    print(name, hashlib.sha256(result.tobytes()).hexdigest())
"""


def test_compiling_and_loading_in_either_order_give_the_same_bits(tmp_path):
    def run(*jobs):
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, *jobs],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return set(done.stdout.splitlines())

    compiled = run("times", "plane")
    assert len(compiled) == 2
    assert run("plane", "times") == compiled


@helper
def too_long_to_inline(x):
    for _ in range(3):
        x = exp(sincos(x)[0]) * sincos(exp(x))[1]
    return x


def test_a_kernel_shares_no_symbol_with_another():
    @kernel
    def twice(values):
        store(values, 0, too_long_to_inline(too_long_to_inline(load(values, 0))))

    twice(np.zeros(8))
    (compiled,) = twice.overloads.values()
    linkage = {f.name: f.linkage for f in compiled.library.get_defined_functions()}
    helpers = [kind for name, kind in linkage.items() if "twice" not in name]
    assert set(helpers) == {llvm.Linkage.internal}
