"""Everything on which the truth of a certificate rests, and nothing else.

It takes plain rational data, and imports nothing from the rest of geonest. To read it:

1. `statement` says what a problem, a witness and a claim are, `reading` how a file holds them,
   and `validity` which shapes they must have.
2. `proof` gets from a witness to bounds. So does `gap`, for degenerate problems. They see a
   problem through `demands` (with `congestion`) and `geometry`.
3. `flat` is that geometry, with cells from `tiling`. `plane` and `box` cut and integrate them, and
   prove the hypotheses on domain and density. `torus` sums them over `copies`.
4. `energies` proves that an energy is convex, from `syntax`, `algebra`, `ranges` and `roots`;
   `limits` finds its value at 0.

`docs/certificates.md` has the proofs.
"""
