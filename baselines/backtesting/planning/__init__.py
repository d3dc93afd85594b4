"""How each policy of a backtest chooses its discharges."""
