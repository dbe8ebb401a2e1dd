"""The paper's four methods."""
