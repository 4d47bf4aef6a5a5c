"""Compiling the numba kernels: where the code is cached, and how a solve avoids waiting for it."""
