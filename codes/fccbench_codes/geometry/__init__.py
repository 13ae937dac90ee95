"""The lattice, and the codes and seams that live on it."""
