"""Studies made of many runs: sweeps, budgets, error budgets and the paper's figures."""
