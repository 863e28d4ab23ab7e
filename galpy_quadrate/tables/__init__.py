"""Reading tables as astronomers keep them, and writing results safely."""

from .columns import ColumnChoices, UnitChoices
from .fields import FIELDS
from .reader import Reader
from .report import Report, TableWarning

__all__ = ["FIELDS", "ColumnChoices", "Reader", "Report", "TableWarning", "UnitChoices"]
