"""Periodic diagrams: the Euclidean diagram of enough images of the sites, summed by site.

`torus` has the periods, and `images` numbers those that may matter. `builder` finds which do.
"""
