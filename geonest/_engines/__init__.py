"""What stands behind a `Diagram`: the compiled engine, the exact one, or Voro++."""
