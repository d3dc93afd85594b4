"""Walking forward through recorded prices, with every policy learning from the past only.

There are two entry points: `backtest.py` trades a whole record, and `plan.py` its present step.

- `timing.py` says what is known when, and `clock.py` lines days up on the market's clock.
- `terms.py` turns a record into the model's quotes, and `ledger.py` says what a schedule costs.
- `forecasting/` gives paths that the coming quotes may take.
- `planning/` makes each policy's schedule, and `learned/` fits a policy to the record.
- `results.py` holds what the entry points return, with `figures.py` and `notes.py`.
"""
