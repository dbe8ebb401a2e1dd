"""Random campaigns. `python -m campaign` runs them whole, and the tests run a slice of each."""
