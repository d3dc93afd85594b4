"""The Bellman step for a problem with a second state, such as a peak or a sum of throughput.

If all costs are convex, the value is convex in the level and the second state together. It is then
enclosed on a grid over both. Each node keeps an *upper value*, and a *cut*: a plane that is below
the value everywhere. The cut's two slopes are the virtual prices of the two resources.

1. `grid` holds the nodes, and mixes the four corners of a cell.
2. `curves` puts a step's cost into the form that the search reads.
3. `moves` finds the best move from one point, at which the prices balance.
4. `bellman` turns that move into a node's upper value and cut. The proof is there.
5. `representation` is what the recursion calls.
6. `gaps` finds the cells in which the bounds drift apart, and `refinement` splits those.

All steps share one grid. A step that leaves the second state alone, as most do, then stays on a
line of the grid and loses nothing in that direction.
"""
