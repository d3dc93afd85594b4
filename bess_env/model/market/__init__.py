"""A retailer in a market: the step's cost, and the paper's curve."""
