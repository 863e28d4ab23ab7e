"""Builds a potential from a name and parameters, which are looked up and never run as code."""

import argparse
import math
import operator
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial, reduce
from typing import Any

from astropy import units as u
from galpy import potential
from galpy.util.conversion import get_physical, mass_in_msol

from .._galpy.observer import Observer
from ..catalog import sample_orbits
from ..catalog.properties import default_potential
from ..core.progress import Progress
from ..potentials.power_law import PowerLawPotential
from ..potentials.satellites import LMC_MASS, with_lmc
from ..potentials.sphericalized import sphericalize
from ..tables.fields import key
from .options import KINDS, LMC_BY_DEFAULT, PUBLISHED, UNITS
from .values import in_unit, observer, sun_keywords, unique

_SPELLINGS = {key(name): name for name in KINDS} | {
    **dict.fromkeys(("mw", "mw2014"), "MWPotential2014"),
    **dict.fromkeys(("log", "logarithmichalo"), "logarithmic"),
    **dict.fromkeys(("disk", "miyamotonagai"), "disc"),
    **{key(name): f"{name}I" for name in ("Irrgang13", "DehnenBinney98")},
}
_LEAST_LMC = 1.7e10  # Msun: what `with_lmc` keeps within 8.7 kpc
_FORM = re.compile(r"\s*([\w-]+)\s*(?:\((.*)\)|[:,\s](.*))?\s*")
_PAIR = re.compile(r"\s*(\w+)\s*=([^=,]*)(?:,|\s+(?=\w+\s*=)|$)")


def galaxy(options: argparse.Namespace, default: str) -> tuple["PotentialChoice", Observer]:
    """The potential and the Sun that the options ask for; a published model brings its own Sun."""
    texts = options.potential or ["MWPotential2014" if options.flattened else default]
    sun = observer(options)
    given = {name: getattr(sun, name) for name in ("ro", "vo") if getattr(options, name)}
    for kind in [kind for kind, _ in map(_parse, texts) if kind in PUBLISHED]:
        own = {name: float(get_physical(_published(kind))[name]) for name in ("ro", "vo")}
        if not all(math.isclose(own[name], value) for name, value in given.items()):
            apart = "; to move only the Sun, give --sun-distance or --sun-velocity"
            raise ValueError(
                f"{kind} was fitted with ro = {own['ro']:g} kpc and vo = {own['vo']:g} km/s; use "
                "it without --ro, --vo or a second such model (--solarmotion and --zo still apply)"
                + apart
                * hasattr(options, "sun_distance")
            )
        sun, given = replace(sun, ro=own["ro"], vo=own["vo"]), own
    choice = PotentialChoice(texts, sun.ro, sun.vo, options.flattened)
    if (mass := getattr(options, "lmc", None)) is not None:
        choice.add_lmc(_lmc_mass(mass), sample_orbits("LMC", **sun_keywords(options, sun))[0])
    return choice, sun


def _lmc_mass(text: str) -> float:
    if text == LMC_BY_DEFAULT:
        return float(LMC_MASS.to_value(u.Msun))
    if not (mass := in_unit(text, "Msun", "--lmc")) > _LEAST_LMC:
        raise ValueError(
            f"--lmc takes the LMC's total mass in solar masses, such as 1.5e11, which must exceed "
            f"the {_LEAST_LMC:g} measured in its inner part, not {text}"
        )
    return mass


class PotentialChoice:
    """A sum of potentials as a function of its `values`. A repeated name becomes mass1, mass2."""

    def __init__(self, texts: Sequence[str], ro: float, vo: float, flattened: bool = False) -> None:
        self._ro, self._vo, self._flattened = ro, vo, flattened
        self._lmc: Any = None  # its Orbit today
        parsed = [_parse(text) for text in texts]
        uses = Counter(name for kind, _ in parsed for name in KINDS[kind].defaults)
        self._terms: list[tuple[str, dict[str, str]]] = []
        self.values: dict[str, float] = {}
        self.units: dict[str, str] = {}
        self.named: list[str] = []  # on the command line
        self.bounds: dict[str, tuple[float, float]] = {}
        for place, (kind, given) in enumerate(parsed, start=1):
            labels = {
                name: f"{name}{place if uses[name] > 1 else ''}" for name in KINDS[kind].defaults
            }
            self._terms.append((kind, labels))
            for name, label in labels.items():
                self.values[label] = given.get(name, KINDS[kind].defaults[name])
                self.units[label] = UNITS.get(name, "")
                self.bounds[label] = (-2.0, 2.0) if name == "alpha" else (0.0, math.inf)
            self.named += [labels[name] for name in given]

    def add_lmc(self, mass: float, orbit: Any) -> None:
        """The LMC falls into the sum, and its mass in Msun joins the values as "lmc"."""
        self._lmc, self.values["lmc"], self.units["lmc"] = orbit, mass, "Msun"
        self.bounds["lmc"] = (1.01 * _LEAST_LMC, math.inf)

    def __call__(self, **changes: Any) -> Any:
        values = self._with(changes)
        terms = (
            self._build(kind, {name: values[label] for name, label in labels.items()})
            for kind, labels in self._terms
        )
        host = reduce(operator.add, terms)
        return (
            host if self._lmc is None else with_lmc(host, values["lmc"] * u.Msun, orbit=self._lmc)
        )

    def describe(self, **changes: Any) -> str:
        values, terms = self._with(changes), []
        for kind, labels in self._terms:
            shown = [label for name, label in labels.items() if name != "q" or values[label] != 1]
            settings = (f"{n} = {round(values[n], 6):.6g} {self.units[n]}".strip() for n in shown)
            spherical = ", sphericalised" * (kind == "MWPotential2014" and not self._flattened)
            terms.append(f"{kind}{spherical} ({', '.join(settings)})")
        if self._lmc is not None:
            terms.append(f"the LMC (lmc = {values['lmc']:.6g} Msun)")
        return " + ".join(terms)

    def _with(self, changes: dict[str, Any]) -> dict[str, float]:
        """The changes may be Quantities, in `units`."""
        return self.values | {name: getattr(new, "value", new) for name, new in changes.items()}

    def _build(self, kind: str, values: dict[str, float]) -> Any:
        """In galpy's natural units."""
        ro, vo = self._ro, self._vo
        natural = {"km/s": vo, "kpc": ro, "Msun": mass_in_msol(vo, ro), None: 1.0}
        p = {name: value / natural[UNITS.get(name)] for name, value in values.items()}
        match kind:
            case _ if kind in PUBLISHED:
                return _published(kind) if p["scale"] == 1 else _published(kind) * float(p["scale"])
            case "MWPotential2014" if self._flattened:
                bulge, disc, halo = potential.MWPotential2014
                return bulge + disc + halo * float(p["halo"])
            case "MWPotential2014" if p["halo"] == 1:
                return default_potential()
            case "MWPotential2014":
                return _bulge_and_disc() + potential.MWPotential2014[2] * float(p["halo"])
            case "logarithmic":
                return potential.LogarithmicHaloPotential(
                    amp=p["vc"] ** 2, core=p["core"], q=p["q"]
                )
            case "powerlaw":
                return PowerLawPotential(alpha=p["alpha"], normalize=p["vc"] ** 2)
            case "nfw":
                virial = {"mvir": values["mass"] / 1e12, "H": 70, "overdens": 200, "wrtcrit": True}
                nfw = potential.NFWPotential
                if p["q"] != 1:
                    nfw = partial(potential.TriaxialNFWPotential, c=p["q"])
                halo = nfw(conc=p["conc"], ro=ro, vo=vo, **virial)
                halo.turn_physical_off()
                return halo * float(1 / p["q"])  # galpy keeps the density, not the mass
            case "disc":
                return potential.MiyamotoNagaiPotential(amp=p["mass"], a=p["a"], b=p["b"])
            case "hernquist":
                return potential.HernquistPotential(amp=2 * p["mass"], a=p["a"])
            case "jaffe":
                return potential.JaffePotential(amp=p["mass"], a=p["a"])
            case "plummer":
                return potential.PlummerPotential(amp=p["mass"], b=p["b"])
            case "isochrone":
                return potential.IsochronePotential(amp=p["mass"], b=p["b"])
            case _:
                return potential.KeplerPotential(amp=p["mass"])


def _parse(text: str) -> tuple[str, dict[str, float]]:
    form = _FORM.fullmatch(text)
    typed = key(form[1] if form else text).removesuffix("potential")
    if form is None or typed not in _SPELLINGS:
        near = get_close_matches(typed, _SPELLINGS, n=1) if form else []
        hint = f"did you mean {_SPELLINGS[near[0]]}? The choices are" if near else "choose from"
        raise ValueError(
            f"{text!r} is not one of the potentials on offer; {hint} {', '.join(KINDS)}"
        )
    kind, settings = _SPELLINGS[typed], (form[2] or form[3] or "").strip()
    defaults = KINDS[kind].defaults
    pairs = [(name.lower(), value.strip()) for name, value in _PAIR.findall(settings)]
    if _PAIR.sub("", settings) or any(name not in defaults for name, _ in pairs):
        takes = " and ".join(name for name in defaults if name != "q") + " (and q)" * (
            "q" in defaults
        )
        raise ValueError(
            f"{kind} takes {takes}, as in {kind}:{KINDS[kind].example}, not {settings!r}"
        )
    given = {}
    for name, value in unique(pairs, "--potential").items():
        given[name] = in_unit(value, UNITS.get(name, ""), f"{kind}'s {name}")
        if name == "alpha" and not -2 <= given[name] < 2:
            raise ValueError(f"{kind}'s alpha must be -2 (a uniform density) or more, and below 2")
        if name == "alpha" and given[name] == 0:
            raise ValueError(
                f"{kind} has no alpha = 0; its limit there is logarithmic, so use that"
            )
        if name != "alpha" and not (given[name] > 0 or (name == "core" and given[name] == 0)):
            raise ValueError(f"{kind}'s {name} must be positive, not {value}")
        if name == "mass" and given[name] < 1e3 and value[-1] in "0123456789.":
            raise ValueError(f"mass is in solar masses: write {value}e12, or {value}Msun if meant")
    return kind, given


@cache
def _bulge_and_disc() -> Any:
    return sphericalize(potential.MWPotential2014[0] + potential.MWPotential2014[1])


@cache
def _published(name: str) -> Any:
    # galpy takes up to a minute to expand some, and NumPy warns of galpy's code meanwhile.
    with Progress(f"Loading {name}"), warnings.catch_warnings(action="ignore"):
        return getattr(potential.mwpotentials, name)
