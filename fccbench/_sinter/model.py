"""The error model that a sinter decoder is given."""

import stim

from fccbench._problem.faults import effect_text, read_errors, write_dem
from fccbench._problem.problem import Problem


def model_for_sinter(problem: Problem) -> tuple[stim.DetectorErrorModel, list[str]]:
    """The model that sinter would give, and notes on any way in which this one differs.

    Where stim cannot decompose a circuit, sinter passes it on with hyperedges, which matching
    decoders drop in silence. Here they are written as edges between `^`. Each error keeps its
    probability and its whole effect, so a decoder that reads hyperedges loses nothing.
    """
    dem = _as_sinter_would(problem)
    if all(len(piece[0]) <= 2 for _, pieces in read_errors(dem) for piece in pieces):
        return dem, []
    # A Problem of its own: what the graphlike view goes on to merge or omit does not apply here.
    whole = Problem(dem)
    graph = whole.graphlike
    errors = [(p, " ^ ".join(map(effect_text, pieces))) for p, pieces in graph._errors if pieces]
    errors += [
        (p, effect_text(effect)) for effect, p in whole._faults.priors.items() if not effect[0]
    ]
    note = (
        f"its model is not graphlike: {graph.num_split:,} of {whole.num_faults:,} faults are given "
        f"as edges joined by ^, {graph.num_forced:,} of them split by force"
    )
    return write_dem(errors, whole._coordinates, dem.num_observables), [note]


def _as_sinter_would(problem: Problem) -> stim.DetectorErrorModel:
    model = problem._model
    if isinstance(model, stim.DetectorErrorModel):
        return model.copy()
    concessions = dict.fromkeys(problem._analysis.concessions, True)
    try:
        return model.detector_error_model(decompose_errors=True, **concessions)
    except ValueError:
        return problem._analysis.dem.copy()
