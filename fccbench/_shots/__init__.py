"""The streams of shots that all decoders share."""
