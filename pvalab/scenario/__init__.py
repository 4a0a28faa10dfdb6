"""What if? Whole animals under bad years, catastrophes, ceilings, harvest and releases."""

from pvalab.scenario._compare import Comparison, compare
from pvalab.scenario._events import Catastrophe
from pvalab.scenario._life_cycles import Years
from pvalab.scenario._scenario import Scenario
from pvalab.scenario._search import Limit
from pvalab.scenario._varying_rates import VaryingRates

__all__ = ["Catastrophe", "Comparison", "Limit", "Scenario", "VaryingRates", "Years", "compare"]
