"""The paper's general problem (its section 3): any one scarce resource.

`problem` is what a user writes, and `model` makes it ready for use. For a virtual price A, the best
activity minimises the Lagrangian `cost + A * consumption` (12), which `search` does with SciPy
over the feasible `activities`. A `curve` collects those activities by price (13). The environment's
scalar action and the solver both work on that curve, and `assumptions` checks that they may.
"""
