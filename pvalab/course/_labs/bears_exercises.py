"""Exercises."""

from pvalab.course._checks import Exercise

EXERCISES: dict[str, Exercise] = {}
