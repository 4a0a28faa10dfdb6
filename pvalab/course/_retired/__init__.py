"""Exercises that the labs no longer ask. Students' older copies still do, so they must answer."""

from pvalab.course._retired import bears, cloning, growth, leslie, what_if

EXERCISES = {
    name: exercise
    for lab in (growth, cloning, leslie, bears, what_if)
    for name, exercise in lab.EXERCISES.items()
}
