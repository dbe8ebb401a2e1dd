"""Formulas in several variables: as graphs, their derivatives and bounds, and machine code."""
