"""The float64 solvers. Read `problem`, `energy`, `newton` and `methods` first."""
