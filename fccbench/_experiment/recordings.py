"""The points of a run on recorded shots: one experiment, or all those under a folder.

Recorded shots are checked against their model first. They are refused if the model cannot produce
one of them. The row gets a warning in each of these cases:

- Beyond chance, the mean detection rate is off by a factor of 1.5, or one detector's by a factor of
  4.
- No shot has a flip.
- The events have under half of the model's correlations.
- The events fit better in the other bit order.

A file of flips from another run can pass all of these checks.
"""

import contextlib
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from fccbench._errors import InputError, one_line, say
from fccbench._experiment.code import mod_2
from fccbench._experiment.names import FILES, full_path, with_labels
from fccbench._experiment.points import Point, choose_points, distinct, identified
from fccbench._experiment.postselection import Postselect, postselected
from fccbench._files.folders import describe_folder, find_experiments, find_predictions, find_priors
from fccbench._files.models import ROUNDS, Kind, read_model
from fccbench._files.recorded import RecordedShots, Spool
from fccbench._files.shots import BIT_ORDER, Layout, ShotFile, plural
from fccbench._plugins.registry import Registry
from fccbench._problem.faults import bits_of, matrix_of, read_errors
from fccbench._problem.problem import Problem
from fccbench._records import PointInfo
from fccbench._shots.streams import pack, unpack
from fccbench._values import listed

_SECOND_FILES = {"events": "flips", "measurements": "sweep-bits"}
_KINDS: tuple[Kind, ...] = ("circuit", "dem")

_FAR = 1.5  # the factor between mean detection rates that gets a warning
_FAR_FOR_ONE = 4  # and between one detector's, which hardware makes uneven
_SIGMAS = 5
_WEAK = 0.5  # the share of the model's correlations below which the events get a warning
_MOST_PAIRS = 2000  # of detectors, whose correlations are compared
_MOST_BITS = 1 << 24  # of the first shots, on which that is done

# The names of files that say nothing of the experiment.
_USUAL_NAMES = re.compile(r"circuit(_noisy.*|_detector_error_model)?|dem|error_model")


@contextlib.contextmanager
def open_points(
    registry: Registry,
    *,
    recorded: str | Path | None = None,
    postselect: Postselect = None,
    **given: Any,
) -> Iterator[list[Point]]:
    """The points that a run's arguments name. Their recorded shots can be read until it closes."""
    paths = {}
    formats = {}
    for flag in (*_SECOND_FILES, *_SECOND_FILES.values()):
        keyword = flag.replace("-", "_")
        formats[flag] = given.pop(f"{keyword}_format", None)
        if (path := given.pop(keyword, None)) is not None:
            if not isinstance(path, str | os.PathLike):
                raise InputError(f"{keyword} takes the path of one file, not {type(path).__name__}")
            paths[flag] = os.fspath(path)
    _check_flags(paths, formats, in_folders=recorded is not None)
    if recorded is None and not paths:
        yield [postselected(point, postselect) for point in choose_points(registry, **given)]
        return
    refusals: list[InputError] = []  # a bad folder costs only its own rows
    experiments = [(given, paths)]
    if recorded is not None:
        experiments = _under(recorded, given, paths, refusals.append)
    with contextlib.closing(Spool()) as spool:
        points = []
        for where, files in experiments:
            shot_files = [ShotFile(flag, path, formats[flag]) for flag, path in files.items()]
            try:
                point = _on_shots(choose_points(registry, **where), spool, *shot_files)
                points.append(postselected(point, postselect))
            except InputError as error:
                refusals.append(_naming(error, Path(shot_files[0].path).parent, recorded))
        if not points:
            raise refusals[0] if refusals else _nothing_under(recorded, paths)
        for refusal in refusals:
            say(f"warning: an experiment is left out: {refusal}")
        yield distinct(points)


def read_predictions(point: Point, file: ShotFile) -> np.ndarray:
    """Another decoder's predictions for a point's recorded shots, packed as their flips are.

    They are uint8 (shots, bytes), for every shot, whether or not postselection discards it.
    """
    if point.recorded is None:
        raise InputError("predictions are of recorded shots: give --recorded, or --events")
    count = point.recorded.count
    layout = Layout(observables=point.info.num_observables)
    blocks = []
    done = 0
    for bits in file.blocks(layout):
        blocks.append(pack(bits))
        if (done := done + len(bits)) > count:
            break
    if done != count:
        held = f"over {count:,} predictions" if done > count else plural(done, "prediction")
        raise InputError(
            f"{one_line(file.path)} holds {held} but {point.recorded.name} holds "
            f"{plural(count, 'shot')}: check that they are of one run, and their formats"
        )
    return np.concatenate(blocks)


def read_priors(problem: Problem, path: str | Path) -> Problem:
    """`problem` under the error model in a file, which must have its detectors and observables."""
    dem = read_model(path, "dem")
    found = Layout(dem.num_detectors, dem.num_observables)
    wanted = Layout(problem.num_detectors, problem.num_observables)
    if found != wanted:
        raise InputError(f"{one_line(path)} has {found}, but the experiment has {wanted}")
    return problem._with_errors(read_errors(dem))


def _naming(error: InputError, folder: Path, top: str | Path | None) -> InputError:
    """The error, with the folder that it concerns if that is one of several and is not named."""
    if top is None or one_line(folder) in str(error):
        return error
    return InputError(f"{one_line(folder)}: {error}")


def _nothing_under(top: Any, names: Mapping[str, Any]) -> InputError:
    wanted = names.get("events") or names.get("measurements")
    return InputError(
        f"no folder under {one_line(top)} holds "
        f"{one_line(wanted or 'detection_events.b8 or measurements.b8')}: name the file that "
        "each holds with --events or --measurements"
    )


def _check_flags(paths: Mapping[str, Any], formats: Mapping[str, Any], in_folders: bool) -> None:
    ways = [pair for pair in _SECOND_FILES.items() if paths.keys() & pair]
    if len(ways) > 1:
        raise InputError(
            "measurements give both the events and the flips: give either --events and --flips, "
            "or --measurements and --sweep-bits"
        )
    for first, second in ways:
        if first not in paths and not in_folders:
            raise InputError(f"--{second} needs --{first} FILE")
    for flag, name in formats.items():
        if name and flag not in paths:
            raise InputError(f"--{flag}-format needs --{flag} FILE")


def _under(
    top: str | Path,
    given: Mapping[str, Any],
    names: Mapping[str, Any],
    refuse: Callable[[InputError], None],
) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """The arguments that name each experiment's model, and its files of shots."""
    if not isinstance(top, str | os.PathLike):
        raise InputError(f"recorded takes the path of one folder, not {type(top).__name__}")
    models = [(kind, path) for kind in _KINDS for path in listed(given.get(kind))]
    others = [name for name, value in given.items() if name not in _KINDS and value is not None]
    if others or not all(isinstance(path, str | os.PathLike) for _, path in models):
        raise InputError(
            "--recorded takes each folder's own model: name it with --circuit or --dem, and leave "
            "out --task, --hx, -L, -p and --set"
        )
    found = find_experiments(top, models, names, refuse)
    return [({kind: path}, files) for models, files in found for kind, path in models]


def _on_shots(
    points: list[Point], spool: Spool, first: ShotFile, second: ShotFile | None = None
) -> Point:
    """The one point that the arguments name, on the shots in these files."""
    point, *others = points
    if others:
        raise InputError(f"recorded shots belong to one problem, not {len(points)}: give just one")

    info = point.info
    model = point.model.parse()
    shots = RecordedShots(spool, model, first, second)
    problem = Problem(model)
    source = point.flags[1] if point.flags[0] in ("--circuit", "--dem") else info.task
    doubts = _check_against_model(problem, shots, one_line(source))
    if problem.num_signals:
        doubts.append("recorded shots have no signals, so every decoder gets the average model")
    name = {first.flag: Path(first.path).name}
    files = [first, *filter(None, [second])]
    paths = info.params.get(FILES, {}) | {file.flag: full_path(file.path) for file in files}
    info = replace(
        info,
        problem_id=hashlib.sha256(f"{info.problem_id} {shots.digest}".encode()).hexdigest()[:32],
        params=info.params | name | {FILES: paths},
        changed=info.changed | name,
        notes=[*info.notes, *shots.notes, *doubts],
    )
    flags = [word for file in files for word in file.flags]
    folder = Path(paths[first.flag]).parent
    if point.flags[0] in ("--circuit", "--dem"):
        info = _described(info, problem, folder)
    beside = (find_predictions(folder), find_priors(folder)) if _is_usual(first) else ({}, {})
    return Point(identified(info), point.model, (*point.flags, *flags), shots, *beside)


def _is_usual(file: ShotFile) -> bool:
    """Whether these are a folder's own shots, to which the other files in it belong."""
    return Path(file.path).name.partition(".")[0] in ("detection_events", "measurements")


def _described(info: PointInfo, problem: Problem, folder: Path) -> PointInfo:
    """The point with what its experiment's folder says, where its model's name does not say it."""
    facts, declared, notes = describe_folder(folder)
    if "rounds" in facts and not info.rounds:
        seen = len(np.unique(problem._marked.round))
        if "rounds" not in declared and seen != facts["rounds"] + 1:
            del facts["rounds"]  # r2 may as well be the second run
        elif seen > 1 and seen - facts["rounds"] not in (0, 1):
            notes.append(
                f"the metadata gives {plural(facts['rounds'], 'round')} but the detectors have "
                f"{seen:,}: the rates per round rest on the metadata"
            )
    for fact, own in (("distance", info.L), ("rounds", info.rounds)):
        if own and fact in declared and own != facts[fact]:
            notes.append(
                f"the model's name gives the {fact} as {own} and the metadata as {facts[fact]}: "
                "the name is used"
            )
    info = replace(info, notes=[*info.notes, *notes])
    if not _USUAL_NAMES.fullmatch(info.task) and info.L:
        return replace(info, rounds=info.rounds or facts.get("rounds"))
    if facts and _USUAL_NAMES.fullmatch(info.task):
        info = replace(info, task=facts.get("task", "recorded"))
    spellings = {"basis": ("b", "basis"), "patch": ("patch",), "rounds": ROUNDS}
    labels = {
        fact: facts[fact]
        for fact, keys in spellings.items()
        if fact in facts and info.params.keys().isdisjoint(keys)
    }
    info = replace(
        info, L=info.L or facts.get("distance"), rounds=info.rounds or facts.get("rounds")
    )
    return with_labels(info, **labels)


def _check_against_model(problem: Problem, shots: RecordedShots, model: str) -> list[str]:
    """Refuses events that no set of the model's faults gives. Returns the warnings for the rest.

    `model` is its name in messages.
    """
    checks = problem.check_matrix
    detectors = problem.num_detectors
    of_events = conserved_parities(checks)
    with_flips = conserved_parities(sparse.vstack([checks, problem.observable_matrix]))
    fired = np.zeros(detectors, np.int64)
    done = impossible = wrong_flips = 0
    first: tuple[int, np.ndarray] | None = None
    for packed_events, packed_flips in shots.blocks():
        events = unpack(packed_events, detectors)
        fired += events.sum(axis=0)
        odd = _odd(of_events, events)
        broken = np.flatnonzero(odd.any(axis=1))
        if len(broken) and first is None:
            first = (done + int(broken[0]), of_events[int(odd[broken[0]].argmax())].indices)
        if with_flips.shape[0] > of_events.shape[0]:
            both = np.hstack([events, unpack(packed_flips, problem.num_observables)])
            wrong_flips += int(_odd(with_flips, both).any(axis=1).sum())
        done = done + len(events)
        impossible = impossible + len(broken)
    order = _compare_correlations(problem, shots)
    if first is not None:
        opening = (
            f"{model} cannot explain {impossible:,} of the {plural(done, 'shot')} in {shots.name}"
        )
        if order and BIT_ORDER in order:
            raise InputError(f"{opening}: {order}")
        _refuse(opening, problem, *first)
    notes = _compare_rates(problem, fired / done, done) + ([order] if order else [])
    if wrong_flips:
        notes.append(
            f"no faults of the model give both the events and the true flips of {wrong_flips:,} "
            "recorded shots: check that the flips and the model's observables are theirs"
        )
    return notes


def conserved_parities(matrix: sparse.spmatrix) -> sparse.csr_matrix:
    """A basis, uint8 (parities, rows), of the sets of rows that every column meets evenly."""
    from scipy.sparse.csgraph import connected_components  # late, as it is slow to import

    members = sparse.identity(matrix.shape[0], np.uint8, "csr")
    # A column of one or two rows says that they are out, or in or out together. That leaves
    # little of a circuit's model for elimination.
    while True:
        matrix = mod_2(matrix).tocsc()
        weights = np.diff(matrix.indptr)
        outside = matrix.shape[0]
        light = np.flatnonzero((weights == 1) | (weights == 2))
        if not len(light):
            break
        starts = matrix.indices[matrix.indptr[light]]
        ends = np.where(weights[light] == 2, matrix.indices[matrix.indptr[light + 1] - 1], outside)
        graph = sparse.coo_matrix((np.ones(len(light)), (starts, ends)), (outside + 1,) * 2)
        count, group = connected_components(graph, directed=False)
        joins = matrix_of(group[:-1, None].tolist(), count).tocsr()
        joins = joins[np.arange(count) != group[-1]]
        matrix, members = joins @ matrix[:, weights > 2], joins @ members
    return mod_2(matrix_of(_dependent_rows(matrix.tocsr()), outside).T @ members)


def _dependent_rows(matrix: sparse.csr_matrix) -> list[list[int]]:
    """A basis of the sets of rows that add up to zero."""
    height = matrix.shape[0]
    pivots = dict[int, int]()
    found = []
    matrix = matrix[:, np.unique(matrix.indices)]
    for index in range(height):
        bits = np.packbits(matrix[index].toarray(), bitorder="little")
        row = int.from_bytes(bits.tobytes(), "little") << height | 1 << index  # and what it sums
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row >> height:
            pivots[row.bit_length()] = row
        else:
            found.append(bits_of(row))
    return found


def _odd(parities: sparse.csr_matrix, bits: np.ndarray) -> np.ndarray:
    """Which of the parities each shot makes odd, as uint8 (shots, parities)."""
    if not parities.shape[0]:
        return np.zeros((len(bits), 0), np.uint8)
    return (parities @ bits.view(np.uint8).T).T % 2


def _refuse(opening: str, problem: Problem, shot: int, detectors: np.ndarray) -> NoReturn:
    if not problem.num_faults:
        raise InputError(f"{opening}, as it has no noise: give the noisy circuit, or its model")
    names = " ".join(f"D{each}" for each in sorted(detectors)[:5])
    what = f"D{detectors[0]} fires, which no fault flips"
    if len(detectors) > 1:
        more = f" and {len(detectors) - 5:,} more" if len(detectors) > 5 else ""
        what = f"an odd number of {names}{more} fire, which faults flip only in pairs"
    raise InputError(
        f"{opening}: in shot {shot + 1:,}, {what}: check that it is their model and has every "
        "kind of noise, and the file's format"
    )


def _compare_rates(problem: Problem, seen: np.ndarray, shots: int) -> list[str]:
    """A warning if the share of shots in which each detector fires is surely far from `seen`."""
    if not problem.num_detectors:
        return []
    checks = problem.check_matrix.tocoo()
    priors = problem.priors
    bias = np.ones(problem.num_detectors)
    np.multiply.at(bias, checks.row, 1 - 2 * priors[checks.col])
    expected = (1 - bias) / 2
    fix = "the decoders' priors are wrong, so check that the model and the files belong together"

    # Efron and Stein's bound: a fault moves a shot's count of events by its weight at most.
    variance = (priors * (1 - priors)) @ np.diff(problem.check_matrix.indptr) ** 2
    slack = _SIGMAS * math.sqrt(variance / shots) + _SIGMAS**2 / shots  # few events are skewed
    if _far(seen.sum(), expected.sum(), _FAR) and abs(seen.sum() - expected.sum()) > slack:
        rates = f"{_percent(seen.mean())} against the model's {_percent(expected.mean())}"
        return [f"the recorded detection rate is {rates}: {fix}"]

    surprise = shots * (rel_entr(seen, expected) + rel_entr(1 - seen, 1 - expected))  # Chernoff
    sure = surprise > _SIGMAS**2 / 2 + math.log(len(seen))
    if len(odd := np.flatnonzero(sure & _far(seen, expected, _FAR_FOR_ONE))):
        worst = odd[surprise[odd].argmax()]
        rates = f"{_percent(seen[worst])} against {_percent(expected[worst])}"
        which = f"{plural(len(odd), 'detector')} is far from the model's"
        return [f"the recorded detection rate of {which}, D{worst}'s being {rates}: {fix}"]
    return []


def _compare_correlations(problem: Problem, shots: RecordedShots) -> str | None:
    """A warning if the detectors that share faults surely do not fire together as they should.

    Detectors in another order can have the right rates, but not the right correlations.
    """
    first, second, expected = _correlated_pairs(problem)
    width = problem.num_detectors
    events, flips = shots.read(0, max(256, _MOST_BITS // max(width, _MOST_PAIRS)))
    if not len(expected) or len(events) < 2:
        return None
    bits = unpack(events, width)
    if shots.ends_in_flips:
        bits = np.hstack([bits, unpack(flips, problem.num_observables)])

    def agreement(bits: np.ndarray) -> tuple[np.ndarray, float]:
        """Each shot's weighted sum over the pairs, and the mean that the model gives it."""
        rates = bits.mean(axis=0, dtype=np.float32)
        spread = np.sqrt(rates * (1 - rates))
        products = (bits[:, first] - rates[first]) * (bits[:, second] - rates[second])
        return products @ expected, float(expected**2 @ (spread[first] * spread[second]))

    def surely_above_0(values: np.ndarray, due: float) -> bool:
        # With few events the sample's variance is too low, so it is at least a Poisson count's.
        variance = max(values.var(), due * expected.max())
        return bool(values.mean() > _SIGMAS * math.sqrt(variance / len(values)))

    seen, due = agreement(bits)
    turned, turned_due = agreement(unpack(np.packbits(bits, axis=1), bits.shape[1]))
    if turned.mean() > _WEAK * turned_due and surely_above_0(turned - seen, due):
        return (
            "the events fit the model far better with the bits of each byte reversed, so they "
            f"seem to be packed in the wrong bit order: {BIT_ORDER}"
        )
    if seen.mean() < _WEAK * due and surely_above_0(due - seen, due):
        return (
            f"the events have {max(seen.mean() / due, 0):.0%} of the correlations that the model "
            "gives them: check that the detectors are in the model's order, and that it is theirs"
        )
    return None


def _correlated_pairs(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of detectors that the model correlates most, and each pair's correlation."""
    checks = problem.check_matrix[:_MOST_PAIRS].astype(float)
    logs = np.log(np.maximum(abs(1 - 2 * problem.priors), 1e-9))
    # With m the mean of (-1)^event, a pair's covariance is m m' (1 / shared^2 - 1), where `shared`
    # is the product of 1 - 2p over the faults that fire both.
    own = checks @ logs
    shared = sparse.triu(checks.multiply(logs) @ checks.T, 1).tocoo()
    first, second = shared.row, shared.col
    both = own[first] + own[second]
    covariance = np.exp(both - 2 * shared.data) - np.exp(both)
    variance = -np.expm1(2 * own)
    correlation = covariance / np.sqrt(variance[first] * variance[second])
    odd = checks @ (problem.priors > 0.5) % 2  # such a fault turns the sign of m
    correlation[odd[first] != odd[second]] = 0
    strongest = np.argsort(-correlation, kind="stable")[:_MOST_PAIRS]
    return first[strongest], second[strongest], correlation[strongest].astype(np.float32)


def _far(a: np.ndarray, b: np.ndarray, factor: float) -> np.ndarray:
    return np.maximum(a, b) > factor * np.minimum(a, b)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
