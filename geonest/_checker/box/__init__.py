"""Boxes of any dimension but 2, with a polynomial density."""
