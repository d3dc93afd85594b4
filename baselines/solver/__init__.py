"""The paper's method for any one resource: the recursion (14)-(16), with bounds on its error.

`problem` says what a market, a site or a user's problem hands over. `recursion` is (14), with the
expectation (15) in `expectation` and the minimisation (16) in `bellman`. `refinement` repeats it
until the bounds meet a tolerance. The other files hold the functions that these work on.
"""
