"""The toric code's matching threshold under independent flips, which is known to be 10.3%."""

import sys
import tempfile

import fccbench

KNOWN = 0.103


def main() -> int:
    with tempfile.TemporaryDirectory() as out:
        row = fccbench.threshold(
            "sheet-memory",
            L=[8, 12, 16],
            params={"noise": "capacity"},
            decoders="mwpm",
            shots=10_000,
            out=out,
            progress=False,
        ).iloc[0]
    if row.reason:
        sys.exit(row.reason)
    print("| From | Threshold | 95% interval |\n|:--|--:|--:|")
    for each in row.crossings:
        found = "{p:.2%} | {p_low:.2%}–{p_high:.2%}".format(**each) if each["p"] else "none | "
        print("| Crossing of L={} and L={} | {} |".format(*each["sizes"], found))
    print(
        f"| Scaling fit | {row.threshold:.2%} | {row.threshold_low:.2%}–{row.threshold_high:.2%} |"
    )
    drift = row.drift or 0
    agrees = row.threshold_low - drift <= KNOWN <= row.threshold_high + drift
    print(f"\nν = {row.nu:.2f}, χ²/dof = {row.misfit:.1f}, finite-size error ±{drift:.2%}.")
    print(f"The known {KNOWN:.1%} is {'within' if agrees else 'outside'} these errors.")
    return int(not agrees)


if __name__ == "__main__":
    sys.exit(main())
