"""Other converters on the same signal, with the same bits. docs/how-to/budget.md defines them."""

from adc_sim.studies.baselines.comparison import Baseline, baselines_for

__all__ = ["Baseline", "baselines_for"]
