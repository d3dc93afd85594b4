"""A battery behind a meter: the step's cost, and its curve."""
