"""Saving the shots that only one of two decoders got wrong, for debugging."""

import json
from pathlib import Path

import numpy as np
import stim

from fccbench._errors import InputError
from fccbench._problem.problem import Problem
from fccbench._records import Record
from fccbench._report import wording
from fccbench._report.figures import file_name
from fccbench._shots.batches import batch_around
from fccbench._shots.bits import unpack
from fccbench._shots.streams import Stream, scored_stream, shots_digest
from fccbench._statistics.paired import failures_before
from fccbench._statistics.rows import grouped, point_names
from fccbench._store.store import Store

_MOST_SHOTS = 1000  # for each decoder


def save_disagreements(a: Record, b: Record, out: str | Path, parent: Path) -> Path:
    """Writes a folder with the model, the shots in stim's dets format, and `shots.json`.

    Recorded shots are in the user's own file, so for those only the indices are written.
    """
    point, shared = a.point, min(a.shots, b.shots)
    title = wording.title(point_names(point) | {"seed": a.seed})
    folder = parent / f"{file_name(title)}-{point.id[:6]}"
    first, second = failures_before(a, shared), failures_before(b, shared)
    only = {"only-a": _set_bits(first & ~second), "only-b": _set_bits(second & ~first)}
    index = {"a": a.decoder.label, "b": b.decoder.label, "seed": a.seed, **only}
    with Store(out, create=False) as store:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "shots.json").write_text(json.dumps(index) + "\n")
            if model := store.model(point.problem_id):
                path = folder / ("model.stim" if model.is_circuit else "model.dem")
                path.write_text(model.text, encoding="utf-8")
                stream = Stream(Problem(model.parse()))
                for name, shots in only.items():
                    stim.write_shot_data_file(
                        data=_sample_again(store, stream, a, shots),
                        path=str(folder / f"{name}.dets"),
                        format="dets",
                        num_detectors=point.num_detectors,
                        num_observables=point.num_observables,
                    )
        except OSError as error:
            raise InputError(f"cannot save the shots in {folder}: {error.strerror}") from None
    return folder


def _set_bits(packed: np.ndarray) -> list[int]:
    at = np.flatnonzero(packed)[:_MOST_SHOTS]
    byte, bit = np.nonzero(unpack(packed[at, None], 8))
    return (8 * at[byte] + bit)[:_MOST_SHOTS].tolist()


def _sample_again(store: Store, stream: Stream, record: Record, shots: list[int]) -> np.ndarray:
    """bool (shots, detectors + observables)."""
    point, name = record.point, scored_stream(record.point.problem_id, record.seed)
    width = point.num_detectors + point.num_observables
    found: list[np.ndarray] = [np.zeros((0, width), bool)]
    for wanted in grouped(shots, lambda shot: batch_around(shot, point.num_detectors)):
        batch = batch_around(wanted[0], point.num_detectors)
        events, flips = sampled = stream.sample(name, batch)
        store.confirm_batch(point, record.seed, batch.start, shots_digest(sampled))
        at = np.array(wanted) - batch.start
        halves = unpack(events[at], point.num_detectors), unpack(flips[at], point.num_observables)
        found.append(np.hstack(halves))
    return np.concatenate(found)
