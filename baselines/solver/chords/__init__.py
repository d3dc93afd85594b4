"""The Bellman step for convex, piecewise linear costs, with chords above the truth and cuts below.

Such a problem's values are convex and piecewise linear too, with a kink for every sum of moves
along a path. Parabolas fit those no better than lines do, and cost several times as much in each
cell.

`functions` says how a value is stored, and `representation` is what the recursion calls. A step
takes the `expectation`, and then the `minimisation`, which has three parts:

1. `kinks` finds where the exact minimum bends, in every state.
2. `knots` chooses a few levels, shared by all states, that follow those bends.
3. `minimum` evaluates each state's minimum at the new knots.

Before the first pass, `coarse_plan` estimates which levels the optimal policy visits, so that the
knots can be densest there. `storage` keeps the results.
"""
