"""What a class needs: set-up, checks, handouts and their collection, and published results."""

from pvalab.course._checks import check, progress, yours
from pvalab.course._collect import Collected, collect
from pvalab.course._copies import copy_notebooks, write_handouts
from pvalab.course._exercise import Feedback
from pvalab.course._published import published, reproduce
from pvalab.course._setup import setup

__all__ = [
    "Collected",
    "Feedback",
    "check",
    "collect",
    "copy_notebooks",
    "progress",
    "published",
    "reproduce",
    "setup",
    "write_handouts",
    "yours",
]
