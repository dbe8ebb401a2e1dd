"""The optimisation problem, and the methods that solve it. To read it:

1. `problem` states it, from marginals and an `energy`, and gives its dual function.
2. `solver` chooses a solver, and `methods` is the way of a problem through it.
3. `newton` is the default method's loop. It takes a `step`, with an `active_set` if there are
   bounds, after `coordinate` ascent. `termination` says when to stop.
4. `continuation` finds it a start. `nested` is the route in linear time.

`interaction` wraps those solves, and `barycenter` has any number of marginals. `response` and
`sensitivity` differentiate a solution. `options` has the constants. `paper`, `sweep` and `theory`
follow Abdul Halim, Omarov and Pass. `docs/methods.md` states the method.
"""
