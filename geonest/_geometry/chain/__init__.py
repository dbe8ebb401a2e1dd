"""Sites along a curve, on the assumption that their cells are nested."""
