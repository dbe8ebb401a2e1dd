"""The energy in ball arithmetic, and the proof that a formula is strictly convex."""
