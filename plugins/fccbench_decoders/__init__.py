"""The built-in decoders, one a file; `kernels` holds the Numba code that ours share."""
