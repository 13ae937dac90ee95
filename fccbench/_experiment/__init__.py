"""From a code, a task and a noise model to the points of a run."""
