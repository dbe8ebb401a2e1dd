"""Boxes in three dimensions, compiled."""
