"""The plane: exact cells, integrals over them, and the hypotheses on domain and density."""
