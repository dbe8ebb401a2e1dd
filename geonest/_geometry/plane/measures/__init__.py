"""Densities integrated over the compiled engine's cells, and what follows from the integrals."""
