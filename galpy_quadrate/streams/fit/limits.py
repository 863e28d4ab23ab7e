"""The values that a potential refuses, such as too low a mass, as bounds that a fit can keep to."""

import numpy as np

from ...core.jit import Array
from ..tracks import Track

# By default a refusal is sought within this share of a parameter's scale.
_NEARBY = 0.01
_HALVINGS = 16


def limits(track: Track, values: Array, distance: float = _NEARBY) -> tuple[Array, Array]:
    """The lower and upper bounds, drawn in to any refusal within this many scales of `values`.

    A descent that only shortened its refused steps would come to a halt against the refusal. With
    a bound there, the other parameters go on, and may lead it away again.
    """
    parameters = track.parameters
    ends, own = np.array([parameters.lower, parameters.upper]), parameters.of_potential

    def is_taken(index: int, value: float) -> bool:
        return track.galaxy.takes(np.where(np.arange(len(values)) == index, value, values)[own])

    for index in parameters.moving_in_potential:
        tried = values[index] + np.array([-distance, distance]) * parameters.scale[index]
        for side, refused in enumerate(np.clip(tried, *ends[:, index])):
            if is_taken(index, refused):
                continue
            taken = values[index]
            for _ in range(_HALVINGS):  # There is only a yes or a no, so no root finder can help.
                middle = (taken + refused) / 2
                taken, refused = (middle, refused) if is_taken(index, middle) else (taken, middle)
            # Zero is the commonest limit, and deserves to be exact.
            ends[side, index] = 0.0 if taken * refused < 0 and is_taken(index, 0.0) else taken
        if ends[0, index] == ends[1, index]:  # It takes whole numbers only, say.
            ends[:, index] = parameters.lower[index], parameters.upper[index]
    return ends[0], ends[1]
