"""A process in which other people's code can do no harm by accident."""
