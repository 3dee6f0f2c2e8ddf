"""The tables that a MATLAB file defines. Assignments and arithmetic are worked out here; nothing is ever run."""

from dispatch.formats.networks.matlab.statements import Script, read_script
from dispatch.formats.networks.matlab.values import COLUMNS, Matrix

__all__ = ["COLUMNS", "Matrix", "Script", "read_script"]
