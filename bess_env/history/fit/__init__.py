"""The parts of a fit that a market and a site share: Markov chains, and their check."""
