"""What was measured along a stream."""

from .frames import StreamFrame
from .stream_data import StreamData

__all__ = ["StreamData", "StreamFrame"]
