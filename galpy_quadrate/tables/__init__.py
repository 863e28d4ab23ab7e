"""Reading tables as astronomers keep them, and writing results safely."""

from .fields import FIELDS
from .reader import Reader
from .report import Report, TableWarning
from .request import ColumnChoices, UnitChoices

__all__ = ["FIELDS", "ColumnChoices", "Reader", "Report", "TableWarning", "UnitChoices"]
