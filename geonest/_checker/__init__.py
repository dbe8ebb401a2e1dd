"""Everything on which the truth of a certificate rests, and nothing else.

It takes plain rational data, and imports nothing from the rest of geonest. To read it:

1. `statement` says what a problem, a witness and a claim are, and `read` how a file holds them.
2. `verify` gets from a witness to bounds, by a comparison principle or else the `duality_gap`.
   Both see the problem as its `equations`: marginals and an energy. Where a site's equation
   depends on all the masses, the proof is in `coupled`.
3. `geometry.marginal` is a marginal. `geometry.tiling` proves its cells, which `plane` and `box`
   cut and integrate, and `periodic` sums over the images of each site, which `lattice` lists.
4. `energy.conjugate` is an energy. `energy.convexity` proves that its formula is convex.

`docs/proofs.md` has the theorems and their proofs.
"""
