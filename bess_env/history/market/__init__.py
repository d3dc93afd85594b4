"""What only the record of a market has: demand, its forecast errors and imbalance prices."""
