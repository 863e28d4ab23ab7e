"""An orbit's image: its potential, its orbit, and the maps that lead to them."""

import copy
import math
from typing import Any, Unpack

import numpy as np

from .._galpy.midplane import Midplane
from .._galpy.units import Output, Scales, documents_units
from ..core.lazy import lazy
from ..transforms.energy_equation import EnergyEquation, RadialState, forbidden_range, radial_range
from ..transforms.group import Transformation
from ..transforms.image_terms import ImageTerms
from ..transforms.radial_map import RadialMap
from ..transforms.time_map import Coordinate, TimeMap
from .inputs import Orientation, along_orbit, image_scales, number, split_orbit
from .transformed import potential_of

_REGIONS = ("orbit", "inside", "outside")


class Transformable:
    """What has an ``orbit`` and a ``pot``, and so can be given to `Transformation.apply`."""

    def _image_under(self, transformation: Transformation, **options: Any) -> "Image":
        return Image(transformation, self, **options)


class Image(Transformable):
    """An orbit's image under a transformation, as `Transformation.apply` returns it.

    The image starts in the source's direction from the centre, and moves in the same plane and
    sense. Times and azimuths count from the two initial states. For a region that the source
    cannot reach they count from its turning point, and the source's, being imaginary, are moduli.

    Attributes
    ----------
    pot : TransformedPotential
        The potential in which the image moves.
    real : bool
        Whether the angular momentum is real. If not, there is no `orbit` and no `azimuth`.
    """

    def __init__(
        self, transformation: Transformation, q: Any, E: Any, L: Any, zero_point: Any, region: str
    ) -> None:
        if region not in _REGIONS:
            raise ValueError(f"region must be one of {_REGIONS}, not {region!r}")
        potential, state, energy, self._plane, scales = _unpack(q)
        self._scales = scales
        zero_point = number(scales, zero_point, "energy", "zero_point")
        terms = EnergyEquation.of(potential, zero_point, energy, state.h2, state.r)
        extent = radial_range(terms, state.r, state.vr)
        if region != "orbit":
            extent = forbidden_range(terms, extent, region)
        self._map = RadialMap(
            ImageTerms(transformation, terms), extent, *image_scales(scales, E, L)
        )
        if self._map.eps * extent.sign * self._map.mixing.w(extent.r)[1] < 0:
            raise ValueError(
                f"the energy of this image is {'negative' if self._map.eps > 0 else 'positive'}, "
                "and only its size is free: change the sign of E. The sign given belongs to the "
                "radii where the source's rdot^2 has the other sign, which region= selects"
            )
        start = self._map.local(np.float64(extent.r))
        self._state = RadialState(start.radius, start.speed_ratio * extent.vr, self._map.h2)
        self.pot = potential_of(self._map, scales)
        self.real = self._map.h2 > 0

    @lazy
    def orbit(self) -> Any:
        """The image as a galpy Orbit, to be integrated or quadrated in `pot`."""
        self._check_real("no galpy Orbit")
        return self._plane.orbit(self._state, self._scales)

    @documents_units
    def radius(self, r: Any, **units: Unpack[Output]) -> Any:
        """The image's radius when the source is at r.

        Parameters
        ----------
        r : array_like or Quantity
            The source's radius.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or kpc.
        """
        r = np.asarray(self._scales.natural(r, "position", "r"))
        (low, high), causes = self._map.branch.ends, self._map.branch.causes
        for beyond, cause in zip((r < low, r > high), causes, strict=True):
            if beyond.any():
                raise ValueError(
                    f"r = {r[beyond][0]:.9g} is outside the branch that holds this orbit"
                    f"{f': {cause}' if cause else ''}; stay between {low:.9g} and {high:.9g} "
                    "(natural units)"
                )
        self._map.require_unchanged()
        return self._express(self._map.radius(r), "position", units)

    @documents_units
    def time(self, t: Any, **units: Unpack[Output]) -> Any:
        """The image's time when the source's is t. Both count from the initial states.

        Parameters
        ----------
        t : array_like or Quantity
            The source's time, over any number of periods either way.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or Gyr.
        """
        t = along_orbit(self._scales, t, "time", "t")
        return self._express(
            self._time_map.convert(t, Coordinate.TIME, Coordinate.IMAGE_TIME), "time", units
        )

    @documents_units
    def azimuth(self, phi: Any, **units: Unpack[Output]) -> Any:
        """The angle that the image has swept in its plane when the source has swept phi.

        Parameters
        ----------
        phi : array_like or Quantity
            The source's angle since its initial state, not wrapped.

        Returns
        -------
        float, ndarray or Quantity
            In radians.
        """
        self._check_real("no azimuth")
        phi = along_orbit(self._scales, phi, "angle", "phi")
        swept = self._time_map.convert(phi, Coordinate.AZIMUTH, Coordinate.IMAGE_AZIMUTH)
        return self._express(swept, "angle", units)

    @documents_units
    def r(self, t: Any = 0.0, **units: Unpack[Output]) -> Any:
        """The image's radius at its own time, whether or not it is ``real``.

        Parameters
        ----------
        t : array_like or Quantity, optional
            The image's time.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or kpc.
        """
        r, _ = self._time_map.image_state(along_orbit(self._scales, t, "time", "t"))
        return self._express(r, "position", units)

    @documents_units
    def vr(self, t: Any = 0.0, **units: Unpack[Output]) -> Any:
        """The image's radial velocity at its own time.

        Parameters
        ----------
        t : array_like or Quantity, optional
            The image's time.

        Returns
        -------
        float, ndarray or Quantity
            In natural units, or km/s.
        """
        _, vr = self._time_map.image_state(along_orbit(self._scales, t, "time", "t"))
        return self._express(vr, "velocity", units)

    @documents_units
    def Tr(self, **units: Unpack[Output]) -> Any:
        """The image's radial period.

        Returns
        -------
        float or Quantity
            In natural units, or Gyr; NaN if it has none.
        """
        return self._express(self._time_map.period(Coordinate.IMAGE_TIME), "time", units)

    @documents_units
    def E(self, **units: Unpack[Output]) -> Any:
        """The image's energy in ``pot``.

        Returns
        -------
        float or Quantity
            In natural units, or km^2/s^2.
        """
        return self._express(self._map.eps, "energy", units)

    @documents_units
    def L(self, **units: Unpack[Output]) -> Any:
        """The image's total angular momentum.

        Returns
        -------
        float, complex or Quantity
            In natural units, or kpc km/s. It is imaginary unless the image is ``real``.
        """
        size = math.sqrt(abs(self._map.h2))
        return self._express(size if self.real else complex(0.0, size), "action", units)

    def __repr__(self) -> str:
        E, L = self.E(use_physical=False), self.L(use_physical=False)
        momentum = f"{abs(L):.6g}{'' if self.real else 'j'}"
        return f"<Image under {self._map.mixing.transformation}: E={E:.6g}, L={momentum}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        state.pop("_clocks", None)  # where 0.1.0 kept its time map
        vars(self).update(state)

    @lazy
    def _time_map(self) -> TimeMap:
        return TimeMap(self._map)

    def _express(self, values: Any, kind: str, units: Output) -> Any:
        return self._scales.express(np.array(values), kind, units)

    def _check_real(self, lack: str) -> None:
        if not self.real:
            raise ValueError(
                f"this image has {lack}, because its angular momentum is imaginary (L^2 = "
                f"{self._map.h2:.6g}): its centrifugal term attracts. Its potential is .pot, and "
                "its radial motion is .r(t) and .vr(t), or .radius(r) and .time(t)"
            )


def _unpack(q: Any) -> tuple[Midplane, RadialState, float, Orientation, Scales]:
    """The source's potential, state, energy, plane and scales."""
    if isinstance(q, Image):  # which may be imaginary, and whose attributes may have been changed
        return Midplane(potential_of(q._map, q._scales)), q._state, q._map.eps, q._plane, q._scales
    state, plane = split_orbit(q)
    pot = copy.copy(q).pot  # a copied QuadratedOrbit forgets whatever has been done to q.pot
    potential = Midplane.of(pot, planar=plane.phasedim < 5)
    scales = plane.setting.scales.agreeing_with(Scales.of(pot), "orbit", "potential")
    energy = float(potential.value(state.r)) + (state.vr**2 + state.h2 / state.r**2) / 2
    return potential, state, energy, plane, scales
