"""Sets up galpy's streamdf for GD-1 with our finders and with galpy's, and compares the tracks.

    python benchmarks/streamdf.py

streamdf has its default arguments. An offset is the greatest distance across the track from that of
actionAngleIsochroneApprox(b=0.8). The same finder with another b shows how well that one is known.
"""

import os
import time
import warnings
from contextlib import suppress

# galpy's C code reads this once, as it loads; ours reads it at every call.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from astropy import units as u
from galpy import potential as gp
from galpy.actionAngle import actionAngleIsochroneApprox, actionAngleStaeckel, actionAngleTorus
from galpy.df import streamdf
from galpy.orbit import Orbit
from harness import duration, print_machine, print_table
from scipy.spatial import KDTree

from galpy_quadrate import actionAngleQuadrate, actionAngleQuadrateInverse

PROGENITOR = [1.561, 0.351, -1.155, 0.887, -0.477, 0.120]
POTENTIALS = {
    "logarithmic, q = 0.9": gp.LogarithmicHaloPotential(normalize=1.0, q=0.9),
    "MWPotential2014": gp.MWPotential2014,
}


class Staeckel(actionAngleStaeckel):
    """galpy's, which streamdf can use only once it leaves the progenitor integrated."""

    def actionsFreqsAngles(self, *args, **kwargs):
        if kwargs.pop("_firstFlip", None) is not None:
            args[0].integrate(np.linspace(0, 100, 10_000), self._pot, method="dop853_c")
        return super().actionsFreqsAngles(*args, **kwargs)


def finders(pot):
    """streamdf's arguments for each, with the reference first."""
    usual, ours = actionAngleIsochroneApprox(pot=pot, b=0.8), actionAngleQuadrate(pot=pot)
    yield "galpy IsochroneApprox, b = 0.8", {"aA": usual}
    yield "galpy IsochroneApprox, b = 1.2", {"aA": actionAngleIsochroneApprox(pot=pot, b=1.2)}
    with suppress(RuntimeError):  # Few builds of galpy have the torus library.
        yield "galpy IsochroneApprox and Torus", {"aA": usual, "useTM": actionAngleTorus(pot=pot)}
    yield "galpy Staeckel, adapted", {"aA": Staeckel(pot=pot, delta=0.6, c=True)}
    yield "actionAngleQuadrate", {"aA": ours}
    yield "with its inverse", {"aA": ours, "useTM": actionAngleQuadrateInverse(pot=pot)}


def set_up(pot, options):
    """The track in parsecs, and the CPU time that the model took."""
    started = time.process_time()
    model = streamdf(0.365 * u.km / u.s, Orbit(PROGENITOR), pot, tdisrupt=4.5 * u.Gyr, **options)
    return 8000 * model._interpolatedObsTrackXY[:, :3], time.process_time() - started


def offset(track, reference):
    """Over the stretch that both cover."""
    nearest = KDTree(reference).query(track)[1]
    shared = (nearest > 0) & (nearest < len(reference) - 1)
    tangents = np.gradient(reference, axis=0)[nearest]
    across = np.cross(track - reference[nearest], tangents)
    return (np.linalg.norm(across, axis=1) / np.linalg.norm(tangents, axis=1))[shared].max()


def rows(pot):
    set_up(pot, {"aA": actionAngleQuadrate(pot=pot), "useTM": actionAngleQuadrateInverse(pot=pot)})
    reference = None
    for name, options in finders(pot):
        track, seconds = set_up(pot, options)
        reference = reference or (track, seconds)
        speed = f"{reference[1] / seconds:.1f}x"
        yield name, duration(seconds), speed, f"{offset(track, reference[0]):.0f} pc"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "In versions >1.3")
    np.seterr(invalid="ignore")  # With Staeckel, streamdf takes the log of a negative number.
    print_machine()
    for title, potential in POTENTIALS.items():
        print_table(title, ["Finder", "Set-up", "Speed", "Offset"], rows(potential))
