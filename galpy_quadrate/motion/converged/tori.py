from ..central.tori import ConvergedTori

__all__ = ["ConvergedTori"]
