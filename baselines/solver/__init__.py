"""The paper's method for any one resource: the recursion (14)-(16), with bounds on its error.

`problem` says what a market, a site or a user's problem hands over. `recursion` is (14), and
`refinement` repeats it until the bounds meet a tolerance. Its step has two forms: `parabolas`, with
the expectation (15) in `expectation` and the minimisation (16) in `bellman`, and `chords` for
convex stairs. The other files hold the functions that these work on.
"""
