"""Power diagrams in the plane: `predicates`, `triangulation`, `cells`, and then `integrals`."""
