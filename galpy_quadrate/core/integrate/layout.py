"""What the integrator keeps for each orbit, and the step that it shows to a task."""

from ..field.lookup import PLACE_FIELDS
from ..vector.lanes import Lanes
from ..vector.records import Rows, rows
from .nystrom import STAGES, TERMS

# A state: its time, and the Cartesian position and velocity.
TIME, X, Y, Z, VX, VY, VZ = range(7)
STATE_FIELDS = 7

# An orbit under way is a state, then these. It runs in the DIRECTION of time, +1 or -1, UNTIL a
# time. NEXT_STEP is the length to try, and LONGEST_STEP what the last one could have been. ENERGY
# is the first state's, in the table alone.
DIRECTION, UNTIL, NEXT_STEP, LONGEST_STEP, ENERGY = range(7, 12)
# It has recorded FOUND events and has ATTEMPTS at a step left, and it escapes on its way out beyond
# ESCAPE_R2. UNSAMPLED_R2 is where it found the table empty. Its task's own tallies come last.
FOUND, ATTEMPTS, ESCAPE_R2, UNSAMPLED_R2, OUTCOME, TALLIES = range(12, 18)
MOST_TALLIES = 48
RUNNING = -1  # the OUTCOME of an orbit that has none yet

# A stage: its time and position, as in a state, then the acceleration and the table's potential.
AX, AY, AZ, POTENTIAL = range(4, 8)
STAGE_FIELDS = 8

SERIES_TERMS = TERMS + 2  # those of an acceleration's polynomial, integrated twice

# Each stage must wait for the one before, so this many groups of eight orbits take turns and fill
# one another's waits. Two gain a factor of 1.4, three a little more, and four nothing further.
GROUPS = 3


class Step:
    """One step of eight orbits. A task may write to `event` and to the tallies in `start`."""

    index: Lanes  # each orbit's row in the batch, or -1 in an idle lane
    length: Lanes  # in time, with its sign
    start: Rows = rows(TALLIES + MOST_TALLIES)  # the orbit
    end: Rows = rows(STATE_FIELDS)
    stages: Rows = rows(STAGES * STAGE_FIELDS)  # the first is at the start, the last at the end
    event: Rows = rows(STATE_FIELDS + MOST_TALLIES)  # a state within the step, and a task's values
    series: Rows = rows(3 * SERIES_TERMS)  # X, Y and Z in powers of the fraction of the step
    has_series: Lanes
    nearest2: Lanes  # the squared distance to the nearest sphere, at the start
    place: Rows = rows(PLACE_FIELDS)  # where the stage in hand lies in the table
