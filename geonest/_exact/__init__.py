"""The exact engine, on the checker's geometry. It shares none with the compiled engine."""
