"""What our own decoders and the wrappers of outside libraries both use."""
