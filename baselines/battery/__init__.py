"""The battery as one problem for the recursion in `solver`, and its solution."""
