"""Error rates too low to sample, by splitting down a ladder of fault rates."""
