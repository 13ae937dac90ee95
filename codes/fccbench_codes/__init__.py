"""The FCC lattice, its codes, the noise models and the tasks."""
