"""The search for a proof. None of it is trusted: a mistake here can only lose the proof."""
