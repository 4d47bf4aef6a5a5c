"""Recharges in floating point. The number stands among the kernels, since it is compiled into them."""

DOUBT = 1e-7
"""In steps. A recharge this near a whole number may be on either side of it in floats."""
