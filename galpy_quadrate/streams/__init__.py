"""Fits a stream on the sky: its data, models of its track, and the fit of one to the other."""

from .data import StreamData, StreamFrame
from .fit.model import StreamModel
from .fit.result import StreamFit

__all__ = ["StreamData", "StreamFit", "StreamFrame", "StreamModel"]
