"""The compiled operations against their NumPy twins, singly and in whole kernels."""

import inspect
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit
from numba.core.extending import _Intrinsic

from galpy_quadrate.core.vector import lanes, plain

# Of the vectors a and b, the whole numbers n, and the array `data`.
EXPRESSIONS = [
    *(f"a {sign} b" for sign in "+-*/"),
    *(f"where(a {sign} b, 1.0, 0)" for sign in ("<", "<=", ">", ">=", "==")),
    "where((a > 0) & ~(b > 0.5) | (1.0 == b), -a, abs(b))",
    "3 - a / 2.0",
    "spread(2) * count()",
    "sqrt(a)",
    "floor(a)",
    "nearest(a)",
    "with_sign(a, b)",
    "larger(a, b)",
    "smaller(a, 0.5)",
    "smaller(a, b)",
    "spread(first(a > b) + 10 * first_from_top(a > b))",
    "spread(first(a > a) + 10 * first_from_top(a > a))",
    "spread(largest(a))",
    "spread(lane(a, 5))",
    "load(data, 3)",
    "gather(data, n)",
    "columns(data, n, 2)[0] + 100 * columns(data, n, 2)[3] + 1e4 * columns(data, n, 2)[7]",
    *(f"sum_rows(data, 0.0 * n, n)[{column}]" for column in (0, 5, 8, 15)),
    "power_of_two(40.0 * n - 1000.0)",
    "exponent_of((n + 0.01) * (n + 1.0))",
    "scale_to_one((n + 0.01) * (n + 1.0))",
    "cubic(n)",
]
SOURCE = "\n".join(
    [
        "def apply(inputs, data, out):",
        "    a, b, n = load(inputs, 0), load(inputs, 8), load(inputs, 16)",
        *(f"    store(out, {8 * row}, {text})" for row, text in enumerate(EXPRESSIONS)),
        "    alias = a",
        "    a += b",
        "    a *= 2.0",
        "    a -= alias",
        "    scatter(data, n, a)",
    ]
)


def built_on(module):
    namespace = vars(module) | {"cubic": module.polynomial([1.0, -2.0, 3.0, 0.5])}
    exec(SOURCE, namespace)
    return namespace["apply"]


def test_each_operation_equals_its_twin():
    compiled, twin, rng = njit(built_on(lanes)), built_on(plain), np.random.default_rng(0)
    special = [0.0, -0.0, 0.5, 1.0, 1.5, 2.5, -2.5, 1e300, 1e-300, np.inf, -np.inf, np.nan]
    for _ in range(200):
        inputs = np.where(
            rng.random((3, 8)) < 0.5, rng.choice(special, (3, 8)), rng.normal(size=(3, 8))
        )
        inputs[2] = rng.integers(0, 50, 8)
        data, out = np.tile(np.arange(64.0), (2, 1)), np.empty((2, len(EXPRESSIONS), 8))
        compiled(inputs, data[0], out[0])
        with np.errstate(all="ignore"):
            twin(inputs, data[1], out[1])
        for text, found, expected in zip(EXPRESSIONS, *out, strict=True):
            np.testing.assert_array_equal(found, expected, err_msg=text)
        np.testing.assert_array_equal(*data)


def test_no_operation_goes_without_a_twin_or_a_test():
    for name, _ in inspect.getmembers(lanes, lambda member: isinstance(member, _Intrinsic)):
        assert callable(getattr(plain, name))
        assert f"{name}(" in SOURCE


@pytest.mark.parametrize("offset", [-1, 57, np.nan])
def test_the_twin_notices_a_stray_offset(offset):
    with pytest.raises(IndexError, match="not all within"):
        plain.load(np.zeros((8, 8)), offset)


ORBITS = """
import json
import numpy as np
from galpy.orbit import Orbit
from galpy.potential import HomogeneousSpherePotential, MiyamotoNagaiPotential, NFWPotential
from galpy_quadrate import QuadratedOrbit, actionAngleQuadrate

# Ordinary, nearly circular, radial, very eccentric, unbound, and no orbit at all.
speeds = [(0.2, 0.9), (1e-3, 1.0), (0.3, 0.0), (0.5, 1e-3), (3.0, 3.0), (np.nan, 1.0)]
orbits = Orbit([[1.0, vR, vT, 0.0, 0.1 * vT, 0.3] for vR, vT in speeds])
results = []
for pot in (NFWPotential(normalize=1.0, a=2.0), HomogeneousSpherePotential(normalize=1.0, R=1.05)):
    q = QuadratedOrbit(orbits, pot)
    results += [q.rperi(), q.rap(), q.k(), q.state(np.array([0.5, 7.0]))]
    results += actionAngleQuadrate(pot=pot).actionsFreqsAngles(orbits[:2])
# By formula, and stepped: an unbound orbit keeps that short.
disc = MiyamotoNagaiPotential(normalize=1.0, a=0.5, b=0.1)
q = QuadratedOrbit(orbits[[0, 4, 5]], disc, tolerance=np.inf)
results += [q.jr(), q.jz(), q.wz(), q.rperi(), q.state(0.5)]
results = np.concatenate([np.ravel(values) for values in results])
"""


def test_whole_orbits_in_plain_python():
    """This also shows that the kernels stay within their arrays."""
    compiled = {}
    exec(ORBITS, compiled)
    command = [sys.executable, "-c", ORBITS + "print(json.dumps(results.tolist()))"]
    environment = os.environ | {"GALPY_QUADRATE_PLAIN": "1", "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    np.testing.assert_allclose(json.loads(done.stdout), compiled["results"], rtol=1e-10, atol=1e-11)
