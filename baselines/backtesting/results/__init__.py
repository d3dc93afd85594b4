"""What `backtest` and `plan` return: tables, figures and files."""
