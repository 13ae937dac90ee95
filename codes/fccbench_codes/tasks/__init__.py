"""The experiments, each a short list of phases."""
