"""The Python API. Each function puts its arguments into `Settings`, as its command does."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fccbench._experiment.points import Models, build
from fccbench._experiment.postselection import Postselect
from fccbench._plugins.registry import Registry
from fccbench._problem.problem import Problem
from fccbench._runner.decoders import Choices, label_among
from fccbench._runner.run import collect
from fccbench._runner.settings import (
    Computing,
    Decoding,
    Problems,
    Recordings,
    Reporting,
    Settings,
    Stopping,
)
from fccbench._runner.suite import read_suite, refuse_points, run_suite
from fccbench._sandbox.sandbox import ResourceLimits
from fccbench._statistics.rows import leaderboard_rows
from fccbench._statistics.selection import select_rows
from fccbench._store.database import DEFAULT_OUT
from fccbench._store.results import read_results
from fccbench._studies.compare import OneDecoder, compare_rows
from fccbench._studies.estimate import BUDGET_S, FACTOR, POPULATION, estimate_rows
from fccbench._studies.threshold import RATES, threshold_rows
from fccbench._values import listed
from fccbench._windows.queue import at_round_time, read_round_time

if TYPE_CHECKING:
    import pandas as pd


def build_problem(task: str, L: int = 4, p: float = 0.001, **params: Any) -> Problem:
    """Builds the problem that decoders are given for a task.

    Args:
        task: A task's name, as `fccbench list` shows it.
        L: The size.
        p: The physical error rate.
        **params: Settings, as for `--set`, such as `basis="X"`.

    Returns:
        The noisy circuit as a `Problem`, with its matrices and practice shots.

    Examples:
        >>> import fccbench
        >>> problem = fccbench.build_problem("surface-memory", L=3, p=0.002)
        >>> events, flips = problem.sample(10)
        >>> events.shape == (10, problem.num_detectors), flips.shape
        (True, (10, 1))
    """
    built = build(Registry(), task, L, p, params)
    return Problem(built.circuit, task=task, L=L, p=p, params=built.params)


def leaderboard(
    task: str | Iterable[str] | None = None,
    *,
    suite: str | None = None,
    decoders: str | Iterable[str] | None = None,
    L: int | Iterable[int] | None = None,
    p: float | Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    round_time: str | None = None,
    out: str | Path = DEFAULT_OUT,
    standard: bool = False,
) -> "pd.DataFrame":
    """Reads the stored results. Nothing is decoded.

    Rows that are chosen keep the places and Λ that they have among all the results.

    Args:
        task: Only this task, or these.
        suite: In place of single points, this suite's board, with the standard results.
        decoders: Only these, as the tables name them. `"mine*"` takes every option variant.
        L: Only these sizes.
        p: Only these physical error rates.
        params: Only these settings, as for `--set`.
        seed: Only this stream of shots.
        round_time: Such as `"1us"`. Adds whether each decoder keeps up, and its reaction time.
        out: The folder of results.
        standard: Add the results that come with the package, where `out` has no such row.

    Returns:
        A row for each decoder at each point, or for each decoder on a suite, as from `run`.

    Examples:
        >>> import fccbench
        >>> table = fccbench.leaderboard(
        ...     "sheet-memory", decoders="mwpm", L=4, standard=True, out="nowhere"
        ... )
        >>> set(zip(table.decoder, table.L))
        {('mwpm', 4)}
    """
    if suite is not None:
        refuse_points(Settings(Problems(task, L, p, params)))
        board = read_suite(Registry(), suite, out, Decoding(seed=seed or 0).checked_seed())
        return _table(board.rows(decoders))
    records = at_round_time(read_results(out, task, standard), read_round_time(round_time))
    rows = leaderboard_rows(records)
    labels = [label_among(name, (r.decoder for r in records)) for name in listed(decoders)] or None
    return _table(select_rows(rows, decoders=labels, L=L, p=p, params=params, seed=seed))


def run(
    task: str | Iterable[str] | None = None,
    *,
    suite: str | None = None,
    circuit: Models = None,
    dem: Models = None,
    hx: Any = None,
    hz: Any = None,
    L: int | Iterable[int] | None = None,
    p: float | Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    decoders: Choices = None,
    plugins: Iterable[str | Path] = (),
    window: str | Iterable[str] | None = None,
    rounds_from: str | None = None,
    round_time: str | None = None,
    profile: str | None = None,
    shots: int | None = None,
    max_errors: int | None = None,
    budget: float | None = None,
    timeout: float = ResourceLimits.timeout,
    max_memory: float = ResourceLimits.max_memory,
    seed: int = 0,
    events: str | Path | None = None,
    events_format: str | None = None,
    flips: str | Path | None = None,
    flips_format: str | None = None,
    measurements: str | Path | None = None,
    measurements_format: str | None = None,
    sweep_bits: str | Path | None = None,
    sweep_bits_format: str | None = None,
    recorded: str | Path | None = None,
    priors: str | Iterable[str] | None = None,
    predictions: Mapping[str, str | Path] | None = None,
    postselect: Postselect = None,
    confidence: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path = DEFAULT_OUT,
    standard: bool = False,
    progress: bool = True,
) -> "pd.DataFrame":
    """Runs decoders on the same shots, and adds to the results in `out`.

    Name the problems by one of `task`, `suite`, `circuit` or `dem`, `hx` with `hz`, and
    `recorded`. A row stops at the first of `shots`, `max_errors` and `budget` that it reaches.

    A slow decoder gets a batch in several calls, each aimed at an eighth of `timeout`. Time spent
    suspended does not count towards a limit. Nor does Numba's compiling, if the plugin imports
    Numba at its top. Memory is checked against `max_memory` every 50 ms.

    Args:
        task: A task's name, as `fccbench list` shows it, or several.
        suite: A suite's name, such as `"core"`. It runs the decoders named, or else your own, and
            scores them beside the standard results.
        circuit: Paths or `stim.Circuit`s.
        dem: Paths or `stim.DetectorErrorModel`s.
        hx: A CSS code's X checks: a path, or 0 and 1 as (checks, qubits), dense or sparse.
        hz: Its Z checks.
        L: The sizes. By default, the task's.
        p: The physical error rates. By default, the task's.
        params: Settings, as for `--set`.
        decoders: Names as `--decoder` takes them, classes, or a mapping from names to classes. By
            default, those of the default run.
        plugins: Plugin files to load, beside those in `./plugins`.
        window: Decode in windows of rounds, as in `["whole", "4+4"]`.
        rounds_from: `"coordinate=N"` or `"detectors=N"`, where a model's rounds cannot be told.
        round_time: Such as `"1us"`. Adds whether each decoder keeps up, and its reaction time.
        profile: `"quick"` or `"standard"`: it sets the limits that are not given. With no limit
            at all, it is `"quick"`. If no decoder is named either, ours get the time that a place
            needs, from 3 to 30 seconds, and slow ones give way to their stand-ins.
        shots: The most shots for a row.
        max_errors: A row stops after the batch in which it reaches this many failures.
        budget: The most seconds of workers' time for a row, set-up aside.
        timeout: The most seconds for one call of a decoder.
        max_memory: The most GB for a decoder's process.
        seed: The stream of shots.
        events: A file of recorded detection events, to decode in place of sampled ones.
        events_format: `"01"`, `"b8"`, `"r8"`, `"ptb64"`, `"hits"`, `"dets"`, `"csv"`, `"npy"` or
            `"npz"`. By default, the file's ending tells.
        flips: A file of their true flips, unless each shot ends with them.
        flips_format: As `events_format`.
        measurements: In place of `events`, a file of a circuit's raw measurements.
        measurements_format: As `events_format`.
        sweep_bits: A file of the sweep bits that each shot was run with.
        sweep_bits_format: As `events_format`.
        recorded: A folder, for every experiment under it. Other paths are then within each.
        priors: For recorded shots, a row under each of `"model"`, `"supplied"` and `"learned"`.
        predictions: By name, files of other decoders' predicted flips for the recorded shots.
        postselect: A shot that fires one of these detectors is discarded: their indices,
            `"all"`, `"tag:NAME"`, `"fourth-coordinate"` or `"coordinate:N=VALUE"`.
        confidence: Also ask each decoder how sure it is, and give the rates after discarding
            the least sure shots.
        workers: The number of processes. By default, one for each usable core.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        out: The folder of results.
        standard: Show the standard results too, and do not run their decoders unless named.
        progress: Report progress on standard error.

    Returns:
        A row for each decoder at each point. The columns are the keys of `fccbench run --json`,
        such as `decoder`, `rank`, `shots`, `errors`, `us_per_shot`, and `ler` with its 95% interval
        `ler_low` and `ler_high`. A decoder that fails has a row with that `status` and a `reason`.
        On a suite there is a row for each decoder, with `gain`, `gain_low`, `gain_high`,
        `time_ratio`, `rank_best`, `rank_worst`, `points`, `declined` and `by_point`. `level`
        is that of its intervals: 0.95, or 0.99 if it decoded only a share of the shots.

    Raises:
        InputError: For bad input, with the cause and the fix.

    Examples:
        >>> import fccbench
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     table = fccbench.run("surface-memory", L=3, decoders="mwpm", shots=500, out=out)
        >>> table.decoder.tolist(), table.shots.tolist(), bool(table.ler[0] < 0.05)
        (['mwpm'], [500], True)
    """
    settings = Settings(
        Problems(task, L, p, params, circuit, dem, hx, hz, postselect),
        Recordings(
            events=events,
            events_format=events_format,
            flips=flips,
            flips_format=flips_format,
            measurements=measurements,
            measurements_format=measurements_format,
            sweep_bits=sweep_bits,
            sweep_bits_format=sweep_bits_format,
            recorded=recorded,
        ),
        Decoding(decoders, plugins, seed, window, rounds_from, confidence, priors, predictions),
        Stopping(profile, shots, max_errors, budget),
        Computing(workers, scheduler, timeout, max_memory),
        Reporting(out, standard, round_time, progress),
    )
    if suite is not None:
        return _table(run_suite(suite, settings)[0].rows())
    records = collect(settings)
    return _table(leaderboard_rows(records))


def compare(
    a: OneDecoder,
    b: OneDecoder,
    *,
    task: str | Iterable[str] | None = None,
    L: int | Iterable[int] | None = None,
    p: float | Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    save: str | Path | None = None,
    out: str | Path = DEFAULT_OUT,
    suite: str | None = None,
    decide: bool = False,
    focus: bool = False,
    guide: OneDecoder | None = None,
    circuit: Models = None,
    dem: Models = None,
    hx: Any = None,
    hz: Any = None,
    postselect: Postselect = None,
    plugins: Iterable[str | Path] = (),
    shots: int | None = None,
    budget: float | None = None,
    timeout: float | None = None,
    max_memory: float | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Gives a paired verdict on two decoders, at each point where both have a result.

    A decoder that has no result in `out` is taken from the standard results. With `focus`, nothing
    is read or stored: a fast guide decodes fresh shots, and a slow `b` gets only those that the
    guide doubts or gets wrong, and a few of the rest. The counts are then estimates. The arguments
    after `guide` apply only with `focus` or `decide`.

    A focused row has `ler_a` and `ler_b` for the two rates, `decoded` for the number of shots
    chosen, and `guided_by`, which is `gap` or `events`.

    `save` writes the model, the first 1,000 shots that only `a` got wrong (`only-a.dets`), the same
    for `b`, and their indices (`shots.json`). Recorded shots get their indices alone.

    Args:
        a: A decoder's name, its class, or `{name: class}`.
        b: Another.
        task: Only this task, or these.
        L: Only these sizes.
        p: Only these physical error rates.
        params: Only these settings, as for `--set`.
        seed: Only this stream of shots. By default every one, or 0 with `focus`.
        save: A folder for the shots that only one of them got wrong.
        out: The folder of results.
        suite: Give one verdict over this suite's points. `ratio` is then a geometric mean,
            and `level` is that of its interval: 0.99 if either decoded only a share of the shots.
        decide: Decode more shots, under a test that is valid at every look, until there is a
            verdict, the ratio is known within 5%, or a limit is reached. `stopped_by` says which.
        focus: Estimate on fresh shots, as above.
        guide: The fast decoder whose gap chooses the shots. By default, `a`.
        circuit: In place of a task, paths or `stim.Circuit`s.
        dem: In place of a task, paths or `stim.DetectorErrorModel`s.
        hx: In place of a task, a CSS code's X checks: a path, or 0 and 1 as (checks, qubits).
        hz: Its Z checks.
        postselect: Detectors, as for `run`. A shot that fires one is discarded.
        plugins: Plugin files to load, beside those in `./plugins`.
        shots: A point stops at this many.
        budget: Or after this many seconds of decoding. By default 300, unless `shots` is given.
        timeout: The most seconds for one call of a decoder.
        max_memory: The most GB for a decoder's process.
        workers: The number of processes. By default, one for each usable core.
        progress: Report progress on standard error.

    Returns:
        A row for each point. `ratio`, with `ratio_low` and `ratio_high`, is a's failures over b's.
        `better` names the winner of a paired test, corrected for the number of points, or is
        missing. `verdict` says so in words, and `standard` lists the decoders that were taken
        from the standard results.

    Examples:
        >>> import fccbench
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     _ = fccbench.run(
        ...         "surface-memory", L=5, decoders=["greedy", "mwpm"], shots=1000, out=out
        ...     )
        ...     table = fccbench.compare("greedy", "mwpm", out=out)
        >>> table.better.tolist()
        ['mwpm']
    """
    settings = Settings(
        problems=Problems(task, L, p, params, circuit, dem, hx, hz, postselect),
        decoding=Decoding(plugins=plugins, seed=0 if seed is None else seed),
        stopping=Stopping(shots=shots, budget=budget),
        computing=Computing(workers=workers, timeout=timeout, max_memory=max_memory),
        reporting=Reporting(out=out, progress=progress),
    )
    return _table(
        compare_rows(
            a,
            b,
            settings,
            seed=seed,
            save=save,
            focus=focus,
            guide=guide,
            decide=decide,
            suite=suite,
        )
    )


def estimate(
    task: str | Iterable[str] | None = None,
    *,
    circuit: Models = None,
    dem: Models = None,
    hx: Any = None,
    hz: Any = None,
    L: int | Iterable[int] | None = None,
    p: float | Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    decoders: Choices = None,
    plugins: Iterable[str | Path] = (),
    budget: float = BUDGET_S,
    factor: float = FACTOR,
    population: int = POPULATION,
    seed: int = 0,
    timeout: float = ResourceLimits.timeout,
    max_memory: float = ResourceLimits.max_memory,
    workers: int | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Estimates error rates that are too low to sample, by splitting. Nothing is stored.

    The decoder is built for the true p, but faults are made more frequent until about 2% of shots
    fail. The fault rate is then lowered in steps, by dropping faults from the failing shots. That
    alone would miss shots which fail with few faults but are rescued by more. So fresh faults are
    added back to each failing shot until it fails again, and one that takes three tries counts
    three times. This makes the estimate unbiased for any decoder. Independent runs give the mean
    and Student's interval.

    An estimate is `converged` only if all of these hold:

    - It rests on at least 12 runs, and on 50 independent failures from the top level (`ancestors`).
    - No shot needed over 200 tries.
    - Direct sampling agrees within 99.8% limits, at p and on the lowest level with about 30
      failures. That catches only gross errors.
    - The single faults that defeat the decoder do not add up to more than the estimate.

    Erasures are drawn as the circuit has them, not as stim's model approximates them. A model is
    skipped if it has random detectors, or faults of probability 1/2 or more.

    Args:
        task: A task's name, or several.
        circuit: In place of a task, paths or `stim.Circuit`s.
        dem: In place of a task, paths or `stim.DetectorErrorModel`s.
        hx: In place of a task, a CSS code's X checks: a path, or 0 and 1 as (checks, qubits).
        hz: Its Z checks.
        L: The sizes. By default, the task's.
        p: The physical error rates. By default, the task's.
        params: Settings, as for `--set`.
        decoders: Names as `--decoder` takes them, classes, or a mapping from names to classes. By
            default, those of the default run.
        plugins: Plugin files to load, beside those in `./plugins`.
        budget: A row stops this many seconds after its set-up.
        factor: Or when its 95% interval is within this factor of the estimate.
        population: The failing shots in one run, from 16 to 4096. Fewer suit a slow decoder.
        seed: The same seed gives the same estimate, unless `budget` ends it.
        timeout: The most seconds for one call of a decoder.
        max_memory: The most GB for a decoder's process.
        workers: The number of processes. By default, one for each usable core.
        progress: Report progress on standard error.

    Returns:
        A row for each decoder at each point, with `ler`, `ler_low` and `ler_high`. Use a figure
        only if `converged` is True. `doubts` says why it is not.

    Examples:
        >>> import fccbench
        >>> table = fccbench.estimate(
        ...     "surface-memory", L=3, p=1e-5, decoders="mwpm", factor=2, workers=1, progress=False
        ... )
        >>> bool(table.converged[0]), f"{table.ler[0]:.0e}"
        (True, '8e-08')
    """
    settings = Settings(
        problems=Problems(task, L, p, params, circuit, dem, hx, hz),
        decoding=Decoding(decoders, plugins, seed),
        stopping=Stopping(budget=budget),
        computing=Computing(workers=workers, timeout=timeout, max_memory=max_memory),
        reporting=Reporting(progress=progress),
    )
    return _table(estimate_rows(settings, factor, population))


def threshold(
    task: str | Iterable[str],
    *,
    L: Iterable[int] | None = None,
    p: Iterable[float] | None = None,
    params: Mapping[str, Any] | None = None,
    decoders: Choices = None,
    plugins: Iterable[str | Path] = (),
    rate: str = RATES[0],
    shots: int | None = None,
    budget: float | None = None,
    seed: int = 0,
    timeout: float = ResourceLimits.timeout,
    max_memory: float = ResourceLimits.max_memory,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | Path = DEFAULT_OUT,
    progress: bool = True,
) -> "pd.DataFrame":
    """Finds each decoder's threshold: the physical error rate above which larger sizes do worse.

    Without `p`, it doubles p until the largest size is clearly worse than the smallest. It then
    bisects, and collects seven rates within 19% of the crossing. The largest size must be better at
    one p and worse at a higher one, each by three standard errors. One observable's rate stops at
    1/2, so once all rates pass 0.4 it is enough that the largest size is no longer better.

    - `crossings` gives where each pair of sizes crosses.
    - `threshold` and `nu` come from fitting the log rate to a cubic in (p−threshold)·L^(1/ν). With
      under ten points the fit is a parabola.
    - `misfit` is χ² per degree of freedom. Well above 1, the sizes are too small for that law.
    - `drift` is the distance from the fitted threshold to the furthest crossing. It needs three
      sizes.

    The intervals come from a bootstrap over shots, and are widened by the square root of `misfit`.

    Args:
        task: A task's name, or several.
        L: Two or more sizes. By default the task's, with more added to make three.
        p: Three or more physical error rates. By default it searches for its own.
        params: Settings, as for `--set`.
        decoders: Names as `--decoder` takes them, classes, or a mapping from names to classes. By
            default, those of the default run.
        plugins: Plugin files to load, beside those in `./plugins`.
        rate: Whose curves cross: "per-logical" or "block".
        shots: The most at each point. By default, 20,000.
        budget: The most seconds at each point. By default 5, unless `shots` is given.
        seed: The stream of shots.
        timeout: The most seconds for one call of a decoder.
        max_memory: The most GB for a decoder's process.
        workers: The number of processes. By default, one for each usable core.
        scheduler: In place of `workers`, the address of a Dask scheduler.
        out: The folder of results, to which the shots are added.
        progress: Report progress on standard error.

    Returns:
        A row for each decoder, with `threshold`, `threshold_low` and `threshold_high`. Where the
        curves are not shown to cross, these are missing and `reason` says why. `groups` has the
        same for each group of observables, and `worst_group` names the one that crosses first.

    Examples:
        >>> import fccbench
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     table = fccbench.threshold(
        ...         "surface-memory", L=[3, 7], p=[0.06, 0.08, 0.1, 0.12], decoders="mwpm",
        ...         params={"noise": "capacity"}, shots=4000, workers=1, out=out, progress=False,
        ...     )
        >>> round(float(table.threshold[0]), 2)
        0.1
    """
    settings = Settings(
        problems=Problems(task, L, p, params),
        decoding=Decoding(decoders, plugins, seed),
        stopping=Stopping(shots=shots, budget=budget),
        computing=Computing(workers, scheduler, timeout, max_memory),
        reporting=Reporting(out=out, progress=progress),
    )
    return _table(threshold_rows(settings, rate))


def _table(rows: list[dict[str, Any]]) -> "pd.DataFrame":
    import pandas as pd  # it is slow to import

    return pd.DataFrame(rows)
