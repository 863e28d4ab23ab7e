# The public names. Both the type checker and the lazy import in __init__.py read this list.

from . import paper as paper
from .action_angle import actionAngleQuadrate as actionAngleQuadrate
from .action_angle import actionAngleQuadrateInverse as actionAngleQuadrateInverse
from .catalog import orbit_table as orbit_table
from .catalog import read_catalog as read_catalog
from .catalog import sample_orbits as sample_orbits
from .orbit import QuadratedOrbit as QuadratedOrbit
from .paper.abelian import quadrate as quadrate
from .potentials.isochrone_conjugate import (
    IsochroneConjugatePotential as IsochroneConjugatePotential,
)
from .potentials.power_law import PowerLawPotential as PowerLawPotential
from .potentials.satellites import with_lmc as with_lmc
from .potentials.satellites import with_satellites as with_satellites
from .potentials.separable import SeparablePotential as SeparablePotential
from .potentials.sphericalized import sphericalize as sphericalize
from .potentials.transformed import TransformedPotential as TransformedPotential
from .streams import QuadratedSpray as QuadratedSpray
from .streams import StreamData as StreamData
from .streams import StreamModel as StreamModel
from .transforms import S1 as S1
from .transforms import S2 as S2
from .transforms import SWITCHES as SWITCHES
from .transforms import Transformation as Transformation

__version__: str
