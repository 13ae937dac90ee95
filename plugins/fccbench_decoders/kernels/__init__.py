"""The compiled algorithms that the built-in Numba decoders share."""
