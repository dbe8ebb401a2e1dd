"""The paper's theory of nestedness."""
