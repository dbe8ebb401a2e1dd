"""The plane, compiled."""
