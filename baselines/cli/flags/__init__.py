"""The groups of flags that `fit`, `backtest` and `plan` share."""
