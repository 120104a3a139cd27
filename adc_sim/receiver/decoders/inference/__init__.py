"""The posterior of a frame given its bits, which the Bayesian decoder and the closed loop share."""
