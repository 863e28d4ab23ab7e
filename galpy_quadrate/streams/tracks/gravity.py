"""The former home of `one_point`."""

from .arguments import one_point

__all__ = ["one_point"]
