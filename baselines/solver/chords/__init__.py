"""The recursion's form for convex stairs: chords above the truth, and cuts below it.

Such a problem's values are piecewise linear, with a kink for every sum of moves along a path.
Parabolas fit those no better than lines do, and cost several times as much in each cell.

`form` is what the recursion calls. In each step `minimisation` finds the `turns`, places new
`knots` and does the `joining`. A `preview` says where the knots are needed.
"""
