"""Costs, domains, densities and Laguerre diagrams. It knows nothing of energies. To read it:

1. `marginal` is the interface that solvers see. `cost`, `domain` and `density` are its data.
2. A `builder` turns potentials into a power `diagram`, which integrates a measure.
3. `plane` and `space` do so by a `regular` triangulation, and `nested` in linear time. `periodic`
   wraps either of the first two.

`engines` stand behind the public class `Diagram`.
"""
