"""Closed-form integrals of polynomials over segments, triangles and cells."""
