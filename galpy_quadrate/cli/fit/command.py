"""The command `galpy-quadrate fit`."""

import argparse
from typing import Any

from astropy import units as u
from galpy.potential import PlummerPotential

from ..._galpy.observer import Observer
from ...streams import StreamData, StreamModel
from ...streams.data.quantities import number
from ...tables.writing import write_table
from .. import values
from ..outputs import check_outputs, print_report, reporting_by_hand, save_figure
from ..potentials import galaxy
from .anchor import starting_point

NOT_CONVERGED = 3
_WORDS = ("tail", "prescription", "center")  # the keys of --spray that take no number


def run(options: argparse.Namespace) -> int:
    check_outputs(options, [options.file])
    choice, observer = galaxy(options, "logarithmic")
    start, errors, notes = starting_point(options.start, values.amounts(options.error, "--error"))
    named = {*(choice.named or list(choice.values)[:1]), *errors, "lmc"}
    fitted = [name for name in choice.values if name in named]
    spray = None if options.spray is None else _spray(options.spray, observer)
    with reporting_by_hand():
        data = _data(options)
    model = StreamModel(
        data,
        observer.orbit(start),
        choice,
        params={name: u.Quantity(choice.values[name], choice.units[name]) for name in fitted},
        errors=errors,
        scatter=values.amounts(options.scatter, "--scatter"),
        loss=options.loss,
        bounds={name: choice.bounds[name] for name in fitted},
        spray=spray,
        sun=options.sun,
        method=options.method,
    )
    fit = model.fit(options.max_steps)
    potential = choice.describe(**{name: fit.params[name] for name in fitted})

    written = []
    if options.output:
        track = fit.track()
        track.meta |= {
            "potential": potential,
            "params": _plain(fit.params),
            "errors": _plain(fit.errors),
        }
        track.meta |= {"chi2": fit.chi2, "dof": fit.dof, "converged": fit.converged}
        write_table(track, options.output)
        written.append(f"Wrote the track to {options.output}")
    if options.plot:
        save_figure(fit.plot, options.plot)
        written.append(f"Drew the fit in {options.plot}")

    print_report(data.report)
    print(f"Potential: {potential}{', the default' * (not options.potential)}")
    print(*notes, fit, *written, sep="\n")
    return 0 if fit.converged else NOT_CONVERGED


def _spray(text: str, sun: Observer) -> dict[str, Any]:
    """The first value may go without its key, which is `mass` for short."""
    pairs: list[tuple[str, str]] = []
    for item in text.split(","):
        key, _, value = (part.strip() for part in item.rpartition("="))
        if not key and pairs:
            raise ValueError(f"--spray takes KEY=VALUE, as in mass=2e4,tdisrupt=3Gyr, not {item!r}")
        pairs.append(("progenitor_mass" if key in ("", "mass") else key, value))
    given = values.unique(pairs, "--spray")
    if "progenitor_mass" not in given:
        raise ValueError("--spray needs the progenitor's mass, as in mass=2e4,tdisrupt=3Gyr")
    words: dict[str, Any] = {key: given.pop(key) for key in _WORDS if key in given}
    settings = words | values.amounts(given.items(), "--spray")
    if "radius" in settings:
        settings["progpot"] = _plummer(settings["progenitor_mass"], settings.pop("radius"), sun)
    return settings


def _plummer(mass: Any, radius: Any, sun: Observer) -> PlummerPotential:
    mass, radius = number(mass, u.Msun, "--spray mass"), number(radius, u.kpc, "--spray radius")
    if not radius > 0:
        raise ValueError(f"--spray radius must be positive, as in radius=20pc, not {radius:g} kpc")
    return PlummerPotential(amp=mass * u.Msun, b=radius * u.kpc, ro=sun.ro, vo=sun.vo)


def _plain(numbers: dict[str, Any]) -> dict[str, float]:
    return {name: float(getattr(one, "value", one)) for name, one in numbers.items()}


def _data(options: argparse.Namespace) -> StreamData:
    settings: dict[str, Any] = values.table_options(options)
    if options.gsr_sun is not None:
        settings["gsr_sun"] = values.several(options.gsr_sun, ["km/s"] * 3, "--gsr-sun")
    for_cloud = ["cut", "weight", "min_points", "uncertainty"]
    for name in for_cloud if options.bin is None else ["data_error", "lon_start"]:
        if getattr(options, name) not in (None, []):
            remedy = "needs --bin" if options.bin is None else "does not go with --bin"
            raise ValueError(f"--{name.replace('_', '-')} {remedy}")
    if options.bin is None:
        if options.lon_start is not None:
            settings["lon_start"] = values.amount(options.lon_start, "--lon-start")
        errors = values.amounts(options.data_error, "--data-error")
        return StreamData.read(options.file, options.frame, errors=errors, **settings)

    settings |= {
        name: value for name in for_cloud[2:] if (value := getattr(options, name)) is not None
    }
    cuts = {
        name: [values.amount(end, f"--cut {name}") for end in text.split(",")]
        for name, text in values.unique(options.cut, "--cut").items()
    }
    width = values.amount(options.bin, "--bin")
    return StreamData.from_points(
        options.file, options.frame, width=width, cuts=cuts, weights=options.weight, **settings
    )
