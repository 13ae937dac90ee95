"""`estimate` beside direct sampling, and at a point that sampling cannot reach."""

import sys
import tempfile
import time
from typing import Any

import fccbench

CHECKED = [
    ("surgery-zz", 4, 5e-5, "sheet-correlation"),
    ("sheet-memory", 6, 2e-4, "mwpm"),
    ("surface-memory", 5, 2e-4, "mwpm"),
]
FAR = ("multiplex-memory", 8, 1e-4, "mwpm")
FAILURES = 100  # sampled directly at each checked point


def rate(row: Any, key: str = "ler") -> str:
    return f"{row[key]:.2e} ({row[f'{key}_low']:.2e}–{row[f'{key}_high']:.2e})"


def arguments(task: str, L: int, p: float, decoder: str) -> dict[str, Any]:
    return {"task": task, "L": L, "p": p, "decoders": decoder, "progress": False}


def main() -> int:
    print("| Task | L | p | Decoder | Sampled | Estimated | Ratio | Agrees |")
    print("|:--|--:|--:|:--|--:|--:|--:|:--|")
    good = True
    for point in CHECKED:
        with tempfile.TemporaryDirectory() as out:
            direct = fccbench.run(**arguments(*point), max_errors=FAILURES, out=out).iloc[0]
        row = fccbench.estimate(**arguments(*point)).iloc[0]
        overlap = row.ler_low <= direct.ler_high and direct.ler_low <= row.ler_high
        ratio = row.ler / direct.ler
        good &= (agrees := bool(row.converged and overlap and 1 / 1.5 < ratio < 1.5))
        cells = [*point, rate(direct), rate(row), f"{ratio:.2f}", "yes" if agrees else "no"]
        cells[-1] = "; ".join([str(cells[-1]), *row.doubts])
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    began = time.monotonic()
    row = fccbench.estimate(**arguments(*FAR), budget=480).iloc[0]
    seconds = time.monotonic() - began
    print("\n`{}`, L={}, p={}, `{}`:".format(*FAR), end=" ")
    print(f"about {rate(row)} a shot and {rate(row, 'per_logical')} per logical.")
    state = "converged" if row.converged else f"not converged ({'; '.join(row.doubts)})"
    print(f"Within a factor of {row.factor:.2f}, {state}, in {seconds:.0f} s with set-up.")
    return int(not (good and row.converged and row.factor <= 2))


if __name__ == "__main__":
    sys.exit(main())
