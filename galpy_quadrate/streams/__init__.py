"""Fits a stream on the sky: its data, models of its track, and the fit of one to the other."""

from .data import StreamData, StreamFrame
from .fit.model import StreamModel
from .fit.result import StreamFit
from .tracks.spray import QuadratedSpray

__all__ = ["QuadratedSpray", "StreamData", "StreamFit", "StreamFrame", "StreamModel"]
