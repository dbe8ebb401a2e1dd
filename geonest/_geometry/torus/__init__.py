"""Boxes that wrap round: the plain diagram of enough copies of the sites, summed by site."""
