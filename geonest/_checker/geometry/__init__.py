"""Laguerre diagrams in rational arithmetic, and the proof that a density is nowhere negative."""
