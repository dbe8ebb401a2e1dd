"""Solvers. They see a problem through its dual function."""
