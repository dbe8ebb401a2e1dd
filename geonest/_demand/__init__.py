"""What the sites ask for. `protocol` is all that solvers and proofs see."""
