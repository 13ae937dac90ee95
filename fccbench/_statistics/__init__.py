"""From stored counts to rates, intervals and ranks."""
