"""Kernels that several engines use."""
