"""Proofs about the true solution, and judgement of other answers."""
