"""The ways in which following an orbit can end."""

from enum import IntEnum

__all__ = ["Outcome"]


class Outcome(IntEnum):
    """How one orbit ended. Batches hold these as an array of integers."""

    FINISHED = 0
    INVALID_START = 1
    TOO_MANY_STEPS = 2
    HIT_A_CENTRE = 3
    NO_FORCE = 4
    OUT_OF_TIME_RANGE = 5
    ESCAPED = 6

    @property
    def message(self) -> str:
        """What happened, as the rest of a sentence that starts with the orbit's name."""
        return _MESSAGES[self]


_MESSAGES = {
    Outcome.FINISHED: "was followed as far as was asked",
    Outcome.INVALID_START: "has a state or a start time that is not finite",
    Outcome.TOO_MANY_STEPS: "needs more steps than are allowed; ask for a shorter time",
    Outcome.HIT_A_CENTRE: (
        "hits a centre where the force is infinite; give that body a core, or move the orbit"
    ),
    Outcome.NO_FORCE: "reaches a place where the force is not a number; check the potential there",
    Outcome.OUT_OF_TIME_RANGE: (
        "needs a time that a moving body's path does not cover; integrate that path for longer"
    ),
    Outcome.ESCAPED: "is unbound, and left before the events that were sought",
}
