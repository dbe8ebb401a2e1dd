"""Laguerre cells of any cost, on a line and in the plane.

Read in this order:

    gap             the difference of two sites' costs, and its bounds on a box
    subdivision     splits the domain until few sites can win in a box
    relation, leaf  divide that box among them
    arcs            fits their borders
    strips, integrals, moments      integrate over the result
    builder, diagram, marginal      put these together
    nested, apollonius              are quicker, for nested cells and for plain distance
    tree            changes one site at a time, for coordinate ascent

The method follows Saye, "High-order quadrature methods for implicitly defined surfaces and volumes
in hyperrectangles" (2015).
"""
