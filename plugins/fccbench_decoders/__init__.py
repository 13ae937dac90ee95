"""The built-in decoders, one a file. `native` and `outside` register them."""
