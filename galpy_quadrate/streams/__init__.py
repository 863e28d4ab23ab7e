"""Fits a stream on the sky with one analytic orbit."""

from .data import StreamData
from .frames import StreamFrame
from .model import StreamModel
from .result import StreamFit

__all__ = ["StreamData", "StreamFit", "StreamFrame", "StreamModel"]
