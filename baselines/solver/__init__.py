"""Backward induction for any one resource, with proven bounds: the paper's equations (14)-(16).

Two words come from the paper. The *level* is how much of the resource is used up, so a full battery
is at level 0. A *price* is the derivative of a cost with respect to the level: a marginal value.
Numbers in brackets are the paper's equations. `backward_induction` writes out (15) and (16).

Read the files in this order:

1. `problem`: what a market, a site or a user's problem must provide.
2. `recursion`: one backward pass over the steps. Its result is a `Sweep`.
3. `parabolas`: one step of that pass. It calls `bellman` for the minimisation (16), and
   `expectation` for the compression and the expectation (15).
4. `refinement`: passes are repeated until the bounds meet a tolerance.

`chords/` is a faster step for costs that are convex and piecewise linear, and `surfaces/` is the
step for a problem with a second state. `error_budget` decides how accurate each step is.
`polylines` and `value_function` are the two ways to store a function of the level.
"""
