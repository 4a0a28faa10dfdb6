"""For a class: set-up, checks, homework, handouts and their collection, and published results."""

from pvalab.course._checks import check, progress, yours
from pvalab.course._collect import Collected, collect
from pvalab.course._copies import copy_notebooks, write_handouts
from pvalab.course._exercise import Feedback
from pvalab.course._homework import Homework, homework
from pvalab.course._published import published, reproduce
from pvalab.course._setup import setup

__all__ = [
    "Collected",
    "Feedback",
    "Homework",
    "check",
    "collect",
    "copy_notebooks",
    "homework",
    "progress",
    "published",
    "reproduce",
    "setup",
    "write_handouts",
    "yours",
]
