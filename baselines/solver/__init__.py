"""The paper's method for any one resource: the recursion (14)-(16), with bounds on its error."""
