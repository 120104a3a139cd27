"""The fewest bits a frame that meet a specification, and what they cost."""

from adc_sim.studies.budget.result import Budget
from adc_sim.studies.budget.study import budget

__all__ = ["Budget", "budget"]
