"""Dynamic programming on an even grid of charge, for planning, learning and checking a fit.

With x a step's quote, c the charge and m the energy that the step stores, the recursion is

    V(c)  = penalty(c) + min over m of  C(x, m) + W(c + m)
    W'(c) = V(leak(c))

V is the cost from the start of the step on. W is the *continuation*: the cost after the decision,
before the charge has leaked. W' is the continuation of the step before. Both are tabulated at the
grid's nodes and are linear between them. C is the step's cost less that of idling, so only the
differences between charges mean anything. No convexity is assumed.

Unlike the solver, this keeps no bounds on its error, which makes a step tens of times cheaper.

- `charge_grid` holds the nodes, with the leakage and the penalty at each.
- `step_cost` traces C as a piecewise-linear function.
- `bellman` takes the minimum, at every node or from one charge.
- `paths` runs the recursion along given paths, and `batches` takes one step in many rows at once.

A peak or a throughput is a second axis, of *levels*. `second_bellman` traces a step once, and calls
`bellman` for each level with a part of that cost. `second_batches` does so in many rows at once.
"""
