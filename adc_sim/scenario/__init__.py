"""Scenarios: their schema, units, part presets and files."""

from adc_sim.scenario.loading import load
from adc_sim.scenario.schema import Scenario

__all__ = ["Scenario", "load"]
