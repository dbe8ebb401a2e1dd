"""Power diagrams in a box of three dimensions. The modules mirror those of `plane`."""
