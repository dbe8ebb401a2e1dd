"""The paper's theory of nested cells: levels, the forward sweep, minimal masses and bounds."""
