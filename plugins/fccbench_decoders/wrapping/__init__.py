"""What the wrappers of outside libraries share: the guards that those libraries lack."""
