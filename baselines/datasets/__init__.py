"""Minari data sets for offline RL: `recording` plays the episodes, and `store` keeps them."""

from baselines.datasets.recording import write_dataset as write_dataset
