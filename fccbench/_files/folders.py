"""Folders of experiments, laid out as published hardware data is.

An experiment is a folder with a model and shots. One that cannot be read is left out with a
warning.

- The model is `circuit_noisy.stim`. Failing that, it is another circuit that is not
  `circuit_ideal.stim`, or else a `.dem` file.
- The shots are `detection_events` with `obs_flips_actual`. Failing that, they are `measurements`,
  with `sweep_bits` or `sweep` if there is such a file.
- The distance, rounds, basis and patch (where the code lay on the chip) come from `properties.yml`
  or `metadata.json`. Failing that, they come from folders named like
  `surface_code_bX_d5_r07_center_5_5` or `d5_at_q4_7/X/r07`. The rounds in a folder's name count
  only if the detectors agree.
- Each file `obs_flips_predicted_by_NAME` or `decoding_results/NAME/obs_flips_predicted` holds
  another decoder's predictions, and becomes a row called NAME.
- `--priors supplied` takes the models `pij_*.dem` or `error_model.dem`, which were fitted to the
  device.
"""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fccbench._errors import InputError, one_line
from fccbench._files.models import Kind
from fccbench._files.shots import FORMATS, ShotFile
from fccbench._files.text import Unreadable, lines, opened

_USUAL_STEMS = {
    "events": ("detection_events",),
    "flips": ("obs_flips_actual",),
    "measurements": ("measurements",),
    "sweep-bits": ("sweep_bits", "sweep"),
}
_ENDINGS = [f".{name}{packing}" for packing in ("", ".gz") for name in FORMATS]
# The first of these that a folder has. A noiseless circuit comes last, to be refused by name.
_USUAL_MODELS = (
    r"circuit_noisy\.stim",
    r"circuit_noisy_.*\.stim",
    r"circuit_noisy.*\.stim",
    r"(?!circuit_ideal).*\.stim",
    r"(?!pij_).*\.dem",
    r".*\.dem",
    r".*\.stim",
)
_RESULTS = "decoding_results"  # it has a folder for each decoder

_METADATA = ("properties.yml", "properties.yaml", "metadata.json")
_MOST_METADATA = 100_000  # characters
_LEVELS = 3  # of folders that may describe an experiment, as in d3_at_q2_5/Z/r03
_IN_A_NAME = {
    fact: re.compile(rf"(?<![^_,;\s-])(?:{form})(?![^_,;\s-])", re.ASCII)
    for fact, form in {
        "patch": r"(?:at_(?=q))?((?:center_|(?<=at_)q)\d{1,9}_\d{1,9})",
        "distance": r"(?:d=?|L=|distance[=_]?)(\d{1,9})",
        "rounds": r"(?:r=?|rounds[=_]?)(\d{1,9})",
        "basis": r"(?:b=?|basis[=_]?|^(?=.$))([XZ])",
    }.items()
}

_Models = Sequence[tuple[Kind, Path]]


class Description(NamedTuple):
    """What an experiment's folder says of it."""

    facts: dict[str, Any]  # those that it gives of task, distance, rounds, basis and patch
    declared: frozenset[str]  # the facts that come from a metadata file, and not from a name
    notes: list[str]


def find_experiments(
    top: str | Path,
    models: _Models,
    names: Mapping[str, str | Path],
    refuse: Callable[[InputError], None],
) -> list[tuple[_Models, dict[str, Path]]]:
    """The models, and the files of shots by flag, of each folder that holds shots.

    `models` and `names` are paths within each folder, and replace the usual ones. `refuse` is told
    of each folder that cannot be used.
    """
    for path in [*names.values(), *(path for _, path in models)]:
        if Path(path).is_absolute():
            raise InputError(
                f"with --recorded a file is named within each folder: give its name, not "
                f"{one_line(path)}"
            )
    found = []
    for folder, files in _walk(Path(top).expanduser(), refuse):
        if not (shots := _shot_files(folder, files, names)):
            continue
        if own := [(kind, folder / path) for kind, path in models] or _usual_models(folder, files):
            found.append((own, shots))
        else:
            fix = "name each folder's model with --circuit or --dem"
            refuse(InputError(f"{one_line(folder)} holds shots but no circuit_noisy.stim: {fix}"))
    return found


def describe_folder(folder: Path) -> Description:
    """Reads an experiment's metadata file, its folder's name, and the names just above it.

    >>> describe_folder(Path("/data/surface_code_bX_d5_r07_center_5_5")).facts
    {'patch': 'center_5_5', 'distance': 5, 'rounds': 7, 'basis': 'X', 'task': 'surface_code'}
    """
    named: dict[str, Any] = {}
    for name in reversed(folder.parts[-_LEVELS:]):
        if not (facts := _facts_in_name(name)):
            break
        named = facts | named
    try:
        declared = _facts_in_metadata(folder)
    except InputError as error:
        return Description(named, frozenset(), [f"{error}, so it is not used"])
    if "task" in named:
        declared.pop("task", None)
    notes = [
        f"the metadata gives the {fact} as {value} and the folder's name as {named[fact]}: "
        "the metadata is used"
        for fact, value in declared.items()
        if named.get(fact, value) != value
    ]
    return Description(named | declared, frozenset(declared), notes)


def find_predictions(folder: Path) -> dict[str, ShotFile]:
    """The files of other decoders' predictions that an experiment holds, by the decoder's name."""
    found = {}
    for ending in reversed(_ENDINGS):  # so that of two files of one name, the first format wins
        for path in folder.glob(f"{_RESULTS}/[!.]*/obs_flips_predicted{ending}"):
            found[path.parent.name] = path
        for path in folder.glob(f"obs_flips_predicted_by_?*{ending}"):
            found[path.name.removeprefix("obs_flips_predicted_by_").removesuffix(ending)] = path
    return {one_line(name): ShotFile("predictions", found[name]) for name in sorted(found)}


def find_priors(folder: Path) -> dict[str, tuple[Path, Path]]:
    """The error models that an experiment supplies, by name: one for even shots and one for odd.

    The `pij` pair was fitted to the other half of the shots. Any other serves for both halves.
    """
    found = {}
    for packing in (".gz", ""):
        halves = ("odd_for_even", "even_for_odd")
        even, odd = (folder / f"pij_from_{half}.dem{packing}" for half in halves)
        if os.path.isfile(even) and os.path.isfile(odd):
            found["pij"] = (even, odd)
        for path in folder.glob(f"error_model.dem{packing}"):
            found["error_model"] = (path, path)
        for path in folder.glob(f"{_RESULTS}/[!.]*/error_model.dem{packing}"):
            found[one_line(path.parent.name)] = (path, path)
    return dict(sorted(found.items()))


def _walk(top: Path, refuse: Callable[[InputError], None]) -> Iterator[tuple[Path, list[str]]]:
    def unreadable(error: OSError) -> None:
        name = one_line(error.filename)
        refuse(InputError(f"the folder {name} cannot be read: {error.strerror}"))

    seen = set()
    for folder, below, files in os.walk(top, onerror=unreadable, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # a link may lead in a circle
            below.clear()
            continue
        seen.add(real)
        below[:] = sorted(name for name in below if not name.startswith((".", "__MACOSX")))
        yield Path(folder), sorted(name for name in files if not name.startswith("."))


def _shot_files(
    folder: Path, files: list[str], names: Mapping[str, str | Path]
) -> dict[str, Path] | None:
    held = {flag: folder / name for flag, name in names.items()}
    for flag, stems in _USUAL_STEMS.items():
        usual = (stem + ending for stem in stems for ending in _ENDINGS)
        # An empty file is what a circuit without sweep bits leaves.
        for path in (folder / name for name in usual if name in files):
            if flag != "sweep-bits" or (path.is_file() and path.stat().st_size):
                held.setdefault(flag, path)
    if names:
        raw = bool(names.keys() & {"measurements", "sweep-bits"})
    else:
        raw = "measurements" in held and not {"events", "flips"} <= held.keys()
    first, second = ("measurements", "sweep-bits") if raw else ("events", "flips")
    if first not in held or (first in names and not held[first].exists()):
        return None
    return {flag: held[flag] for flag in (first, second) if flag in held}


def _usual_models(folder: Path, files: list[str]) -> _Models:
    unpacked = {name.removesuffix(".gz"): name for name in reversed(files)}
    for form in _USUAL_MODELS:
        if names := sorted(name for name in unpacked if re.fullmatch(form, name)):
            kind: Kind = "dem" if form.endswith("dem") else "circuit"
            return [(kind, folder / unpacked[name]) for name in names]
    return []


def _facts_in_name(name: str) -> dict[str, Any]:
    """The facts that a folder's name gives once. The words before its distance name the task."""
    facts: dict[str, Any] = {}
    start = len(name)
    for fact, form in _IN_A_NAME.items():
        found = list(form.finditer(name))
        if len(found) == 1 and (value := _value(fact, found[0][1])):
            facts[fact] = value
            start = min(start, found[0].start())
    if "distance" in facts and (words := one_line(name[:start].strip("_,;- "))):
        facts["task"] = words
    return facts


def _facts_in_metadata(folder: Path) -> dict[str, Any]:
    paths = [folder / name for name in _METADATA if os.path.isfile(folder / name)]
    if not paths:
        return {}
    with opened(paths[0]) as stream:
        text = ""
        for _, line in lines(stream, longest=_MOST_METADATA):
            if len(text := text + line) > _MOST_METADATA:
                raise Unreadable(f"has over {_MOST_METADATA:,} characters")
        given = _parse_metadata(text, is_json=paths[0].suffix == ".json")
        facts = {}
        for fact in {"distance", "rounds", "basis"} & given.keys():
            if not (value := _value(fact, given[fact])):
                raise Unreadable(f"gives the {fact} as {one_line(given[fact], 40)!r}")
            facts[fact] = value
    place = [given.get(f"center_data_qubit_{axis}", "") for axis in ("row", "col")]
    if all(map(str.isdecimal, place)):
        facts["patch"] = "center_{}_{}".format(*place)
    if task := one_line(given.get("type", ""), 80).removesuffix("_memory_experiment"):
        facts["task"] = task
    return dict(sorted(facts.items()))


def _parse_metadata(text: str, *, is_json: bool) -> dict[str, str]:
    """The top-level keys in lower case, with those values that are single, as text."""
    import yaml

    try:
        # This loader makes only text, so it builds no object and does not read 010 as octal.
        parsed = json.loads(text) if is_json else yaml.load(text, yaml.BaseLoader)
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise Unreadable(f"cannot be parsed ({one_line(error, 120)})") from None
    if not isinstance(parsed, dict):
        raise Unreadable("holds no keys and values")
    single = {key: value for key, value in parsed.items() if isinstance(value, str | int | float)}
    return {key.strip().lower(): str(value).strip() for key, value in single.items()}


def _value(fact: str, text: str) -> str | int | None:
    """A fact as its type, or None if the text cannot be one."""
    if fact == "patch":
        return text
    if fact == "basis":
        return text.upper() if re.fullmatch("[A-Za-z]{1,8}", text) else None
    found = re.fullmatch(r"(\d{1,9})(\.0*)?", text, re.ASCII)
    return int(found[1]) if found else None
