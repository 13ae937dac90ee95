"""Calling a decoder, in a process of its own."""
