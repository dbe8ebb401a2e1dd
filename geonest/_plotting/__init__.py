"""Pictures of cells, sites and densities."""
