"""Simulated futures from any model: their loop, their risks, their checks and the Red List."""
