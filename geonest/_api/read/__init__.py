"""From what users write to the plain, exact data of `_geometry` and `_solve`."""
