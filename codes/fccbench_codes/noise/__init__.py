"""Noise models: each turns a noiseless circuit into a noisy one."""
