"""The error model that a sinter decoder is given."""

from collections import Counter

import stim

from fccbench._problem.faults import Effect, effect_text, read_errors, write_dem
from fccbench._problem.problem import Problem


def model_for_sinter(problem: Problem) -> tuple[stim.DetectorErrorModel, list[str]]:
    """The model that sinter would give, and notes on what in it could mislead a decoder.

    Where stim cannot decompose a circuit, sinter passes it on with hyperedges, which matching
    decoders drop in silence. Here they are written as edges between `^`. Each error keeps its
    probability and its whole effect, so a decoder that reads hyperedges loses nothing.
    """
    dem, notes = _as_sinter_would(problem), []
    pieces = _pieces(dem)
    if any(len(detectors) > 2 for detectors, _ in pieces):
        dem, note = _split(dem)
        pieces = _pieces(dem)
        notes.append(note)
    variants = Counter(detectors for detectors, _ in pieces if detectors)
    if parallel := sum(count > 1 for count in variants.values()):
        notes.append(
            f"edges that occur with different observables: {parallel:,}; PyMatching and some "
            "converters keep the first or last of each, not the likeliest"
        )
    return dem, notes


def _as_sinter_would(problem: Problem) -> stim.DetectorErrorModel:
    model = problem._model
    if isinstance(model, stim.DetectorErrorModel):
        return model.copy()
    concessions = dict.fromkeys(problem._analysis.concessions, True)
    try:
        return model.detector_error_model(decompose_errors=True, **concessions)
    except ValueError:
        return problem.dem


def _pieces(dem: stim.DetectorErrorModel) -> set[Effect]:
    return {piece for _, pieces in read_errors(dem) for piece in pieces}


def _split(dem: stim.DetectorErrorModel) -> tuple[stim.DetectorErrorModel, str]:
    # A Problem of its own: what the graphlike view goes on to merge or omit does not apply here.
    whole = Problem(dem)
    graph = whole.graphlike
    errors = [(p, " ^ ".join(map(effect_text, pieces))) for p, pieces in graph._errors if pieces]
    errors += [(p, effect_text(each)) for each, p in whole._faults.priors.items() if not each[0]]
    note = (
        f"its model is not graphlike: {graph.num_split:,} of {whole.num_faults:,} faults are given "
        f"as edges joined by ^, {graph.num_forced:,} of them split by force"
    )
    return write_dem(errors, whole._coordinates, dem.num_observables), note
