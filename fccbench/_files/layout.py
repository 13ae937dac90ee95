"""What one shot in a file holds."""

from dataclasses import dataclass

_BLOCK_BITS = 1 << 23


@dataclass(frozen=True)
class Layout:
    """Detectors first, then observables. A file that lacks either has None for it."""

    detectors: int | None
    observables: int | None

    @property
    def width(self) -> int:
        return (self.detectors or 0) + (self.observables or 0)

    @property
    def block(self) -> int:
        """How many shots to hold in memory at once: a multiple of 64."""
        return 64 * max(1, min(1024, _BLOCK_BITS // 64 // max(self.width, 1)))

    def __str__(self) -> str:
        counts = {"detector": self.detectors, "observable": self.observables}
        return " and ".join(plural(n, noun) for noun, n in counts.items() if n is not None)

    def advice(self, found: int | None = None) -> str:
        """The likeliest fix for shots of the wrong width, which is `found` if that is known."""
        if self.detectors is not None and self.observables is None:
            if found is None or found > self.width:
                return "check the format and the model, or drop --flips if this file holds them"
        elif self.detectors is not None and found in (None, self.detectors):
            return "check the format and the model, or give --flips if they are in another file"
        return "check the format and the model"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
