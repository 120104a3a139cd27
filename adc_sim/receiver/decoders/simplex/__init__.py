"""An exact simplex method for the l1 program, compiled with Numba."""
