"""The paper's five result plots and its claims, from the theory and through the emulator."""

from adc_sim.studies.paper.study import Paper, paper

__all__ = ["Paper", "paper"]
