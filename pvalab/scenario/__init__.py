"""What if? Whole animals under bad years, catastrophes, ceilings, harvest and releases."""

from pvalab.scenario._events import Catastrophe
from pvalab.scenario._life_cycles import VaryingRates, Years
from pvalab.scenario._scenario import Comparison, Scenario, compare
from pvalab.scenario._search import Limit

__all__ = ["Catastrophe", "Comparison", "Limit", "Scenario", "VaryingRates", "Years", "compare"]
