"""The report: one HTML file that needs no network, after TRIPOD+AI."""

from .document import report
from .study import Study

__all__ = ["Study", "report"]
