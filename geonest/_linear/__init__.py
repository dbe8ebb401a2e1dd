"""Linear systems in graph Laplacians."""
