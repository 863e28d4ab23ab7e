"""Makes longitudes run on along a stream, with no jump of 360 degrees inside it."""

import numpy as np

from .frames import Array


def wrapped(lon: Array, start: float) -> Array:
    """The same longitudes in [start, start + 360)."""
    return lon - 360 * np.floor((lon - start) / 360)


def unbroken(lon: Array, as_written: bool) -> Array:
    """The longitudes with their one jump in the widest gap, which is where the stream is not.

    Longitudes `as_written` by someone stay as they are unless that gap is plainly wider than the
    one between their two ends, and always if they wind round more than once.
    """
    known = np.sort(lon[np.isfinite(lon)])
    if len(known) < 2 or known[-1] - known[0] > 360:
        return lon
    gaps = np.diff(known)
    between_ends = 360 - (known[-1] - known[0])
    if gaps.max() <= between_ends * (2 if as_written and gaps.max() < 180 else 1):
        return lon
    start = known[np.argmax(gaps) + 1]
    return wrapped(lon, start) - 360 * (start > 180)


def nearest_turn(lon: float, lon_range: tuple[float, float]) -> float:
    """`lon`, moved by whole turns to lie as near as it can to the middle of the range."""
    return lon + 360 * round((sum(lon_range) / 2 - lon) / 360)
