"""The Runge-Kutta-Nystrom pair RKN8(6)9FM, for x'' = a(t, x).

From Dormand, El-Mikkawy & Prince (1987), IMA J. Numer. Anal. 7, 423. Its last stage is at the
step's end and so is the next step's first: a step of the eighth order costs eight forces.
"""

import numpy as np

# The fraction of the step at which each stage takes the force.
NODES = np.array([0, 1 / 20, 1 / 10, 3 / 10, 1 / 2, 7 / 10, 9 / 10, 1, 1])
STAGES = len(NODES)

# Row i weights the earlier accelerations, times the step squared, in the position of stage i.
# fmt: off
_TRIANGLE: list[list[float]] = [
    [],
    [1/800],
    [1/600, 1/300],
    [9/200, -9/100, 9/100],
    [-66701/197352, 28325/32892, -2665/5482, 2170/24669],
    [227015747/304251000, -54897451/30425100, 12942349/10141700, -9499/304251, 539/9250],
    [-1131891597/901789000, 41964921/12882700, -6663147/3220675, 270954/644135, -108/5875,
     114/1645],
    [13836959/3667458, -17731450/1833729, 1063919505/156478208, -33213845/39119552, 13335/28544,
     -705/14272, 1645/57088],
    [223/7938, 0, 1175/8064, 925/6048, 41/448, 925/14112, 1175/72576, 0],
]
TO_VELOCITY = np.array(
    [223/7938, 0, 5875/36288, 4625/21168, 41/224, 4625/21168, 5875/36288, 223/7938, 0]
)
_SIXTH_ORDER = np.array(
    [7987313/109941300, 0, 1610737/40207104, 10023263/23454144, -497221/6204800,
     10023263/23454144, 1610737/40207104, -4251941/54970650, 3/20]
)
# fmt: on
TO_POSITION = np.array([row + [0.0] * (STAGES - len(row)) for row in _TRIANGLE])
TO_VELOCITY_ERROR = TO_VELOCITY - _SIXTH_ORDER
TO_POSITION_ERROR = TO_VELOCITY_ERROR * (1 - NODES)

# The step's end is exactly the integral of the polynomial through the stages that have a weight, so
# that polynomial gives the states on the way too. Row k gives its term in s^k, for the fraction s.
_WEIGHTED = TO_VELOCITY > 0
TERMS = int(_WEIGHTED.sum())
TO_POWERS = np.zeros((TERMS, STAGES))
TO_POWERS[:, _WEIGHTED] = np.linalg.inv(np.vander(NODES[_WEIGHTED], increasing=True))
