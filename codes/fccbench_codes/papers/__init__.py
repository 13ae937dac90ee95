"""The five FCC papers: their figures, the experiments that test them, and the verdicts."""
