"""What a class needs around the labs: set-up, exercise checks, handouts and published results."""

from pvalab.course._checks import Feedback, check
from pvalab.course._copies import copy_notebooks, write_handouts
from pvalab.course._published import published, reproduce
from pvalab.course._setup import setup

__all__ = [
    "Feedback",
    "check",
    "copy_notebooks",
    "published",
    "reproduce",
    "setup",
    "write_handouts",
]
