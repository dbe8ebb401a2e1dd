"""`power_diagram`, and the face that it puts on each engine."""
