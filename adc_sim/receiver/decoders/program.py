"""The linear program that both l1 decoders solve.

Bit i confines x to the half-space a[i]·x ≥ b[i], where a[i] = bits[i]·phi[i] / ‖phi[i]‖ and
b[i] = −bits[i]·thresholds[i] / ‖phi[i]‖. The program minimises ‖x‖₁ over their intersection. If
that is empty, the soft-margin form minimises ‖x‖₁ + PENALTY · Σ max(0, b[i] − a[i]·x). Both terms
are distances in x, so PENALTY does not depend on the size of the signal or of phi.
"""

# Near the lowest MSE for noisy and for flipped bits: sparse signals prefer 1, dense ones 1.5.
PENALTY = 1.25
