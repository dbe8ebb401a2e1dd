"""Arithmetic beyond float64, for use inside kernels."""
