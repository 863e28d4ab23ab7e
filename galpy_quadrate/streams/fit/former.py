"""Opens the models and fits that version 0.1.0 pickled, by making them again."""

from typing import Any

from .descent import Minimum
from .model import StreamModel
from .result import StreamFit


def _remade(state: dict[str, Any]) -> StreamModel:
    likelihood = state["_likelihood"]
    old, family = likelihood.parameters, likelihood.tracer.family
    starts = dict(zip(old.names, old.start, strict=True))
    on_sky = [] if old._on_sky is None else zip(("ra", "dec"), old._on_sky, strict=True)
    bounds = dict(zip(old.names, zip(old.lower, old.upper, strict=True), strict=True))
    return StreamModel(
        state["data"],
        likelihood.tracer.observer.orbit(old.seen),
        family._pot,
        {name: starts[name] * (unit or 1) for name, unit in family._units.items()},
        dict([*zip(old.names, old.widths, strict=True), *on_sky]),
        scatter={name.removeprefix("scatter_"): starts[name] for name in old.names[old.of_scatter]},
        loss=likelihood.loss,
        bounds=bounds,
    )


class FormerModel(StreamModel):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(_remade(state)) if "tracer" in vars(state["_likelihood"]) else state)


class FormerFit(StreamFit):
    def __setstate__(self, state: dict[str, Any]) -> None:
        if "tracer" in vars(state["_likelihood"]):
            fit = StreamFit(_remade(state)._likelihood, Minimum(state["_values"], 0.0, True))
            state = vars(fit) | {name: state[name] for name in state if not name.startswith("_")}
        vars(self).update(state)
