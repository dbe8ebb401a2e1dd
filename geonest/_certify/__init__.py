"""The prover, and the comparison of other programs' answers. Nothing here is trusted.

`prove` takes a solution in floats to a witness, and hands that to `_checker`:

1. `guess` reads a start off the floats, and `components` places it well if the support has gaps.
2. `newton` refines it in ball arithmetic, on the exact `equations`.
3. `box` makes the witness of a proof by the comparison principle. If that fails, `ascent` and
   `ties` make that of a proof by the duality gap.

`coupled` is the prover for a barycenter, sizes or an interaction.

`compare` measures an answer against the proved bounds, with its exact `residuals`.
"""
