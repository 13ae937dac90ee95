"""The parameters and distances of codes and circuits."""
