"""Nested cells, each of which touches only the previous and the next, in a box of any dimension."""
