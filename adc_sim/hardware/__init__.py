"""The device and its link: components as Numba functions, and the two engines that run them."""
