from ..central.motion import ConvergedMotion

__all__ = ["ConvergedMotion"]
