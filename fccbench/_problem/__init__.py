"""What a decoder is given: one error model, and the views of it."""
