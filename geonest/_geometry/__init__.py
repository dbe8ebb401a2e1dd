"""Where a population lives, and how potentials divide it. `protocol` is all that solvers see."""
