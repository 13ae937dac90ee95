"""What the standard results hold: the peers' settings, the boards, and the suites' entrants.

Every row that is listed here is published, whatever its result. A board's row runs until it has
failed a set number of times, so its precision is known beforehand. A suite's row has set shots.
"""

from dataclasses import dataclass, field

NORMAL = "sheet-correlation"
FASTEST = f"{NORMAL}:effort=fastest"
FAST = f"{NORMAL}:effort=fast"
BEST = f"{NORMAL}:effort=best"
BELIEF = "belief-matching-fast"
_SURFACE_RELAY = "relay-bp:gamma0=0.55,gamma_high=0.8,gamma_low=-0.17"  # from its authors

# Each peer at the setting that failed least on that kind of code, on seeds from 100 up. Of settings
# that tied, it is the quickest. chromobius is left out, since it declines every built-in task.
PEERS = {
    "surface-like": {  # the sheets, and their merges
        "bp-lsd": "bp-lsd:iterations=5",
        "bp-osd": "bp-osd",
        "belief-matching": "belief-matching",
        "tesseract": "tesseract:sparsify=surface-code-like",
        "relay-bp": _SURFACE_RELAY,
        "mwpf": "mwpf",
    },
    "weight-12": {
        "bp-lsd": "bp-lsd:iterations=5,scaling=0.5",
        "bp-osd": "bp-osd:iterations=5",
        "tesseract": "tesseract:sparsify=color-code-like",
    },
    "weight-12, bit flips": {
        "bp-lsd": "bp-lsd:scaling=0.0",
        "bp-osd": "bp-osd",
    },
    "bicycle": {
        "bp-lsd": "bp-lsd:iterations=200,scaling=0.9,schedule=serial",
        "bp-osd": "bp-osd:iterations=200,scaling=0.9",
        "relay-bp": "relay-bp",
    },
    # A suite's score is of one setting, which must do well on every kind. On transversal-cnot,
    # Tesseract's surface-code preset is both slower and less accurate than its other one.
    "mixed": {
        "bp-lsd": "bp-lsd:iterations=5",
        "bp-osd": "bp-osd:iterations=5",
        "belief-matching": "belief-matching",
        "tesseract": "tesseract:sparsify=color-code-like",
        "relay-bp": _SURFACE_RELAY,
        "mwpf": "mwpf",
    },
}
QUICK_RELAY = "relay-bp:basis=observables,pre_iter=80,stop_nconv=1"
QUICK_MWPF = "mwpf:cluster_node_limit=0"

Labels = tuple[str, ...]


def peers(kind: str, *names: str) -> Labels:
    """These peers, or else all, at their settings for a kind of code."""
    return tuple(PEERS[kind][name] for name in names or PEERS[kind])


@dataclass(frozen=True)
class Board:
    """One point of a task, with its rows.

    Attributes:
        rows: The decoders, by the number of failures at which their rows end.
        params: The task's settings that differ from their defaults.
        gaps: The decoders that are also asked how sure they are.
    """

    task: str
    L: int
    p: float
    rows: dict[int, Labels]
    params: dict[str, str] = field(default_factory=dict)
    gaps: Labels = ()

    @property
    def labels(self) -> Labels:
        return tuple(label for labels in self.rows.values() for label in labels)

    @property
    def name(self) -> str:
        settings = self.params | {"L": self.L, "p": self.p}
        return " ".join([self.task, *(f"{key}={value}" for key, value in settings.items())])


_CURVES = (FASTEST, FAST, NORMAL, "correlated-mwpm", "mwpm")
_QUICK = (*_CURVES, "bp-osd-fast", "greedy")
_FIELD = (*_QUICK, BEST, "flag-aware")
_STAGED = ("staged-mwpm",)  # where there is no seam, it is correlated-mwpm


def _two_sizes(task: str, p: float, *others: str, best: bool = True, **params: str) -> list[Board]:
    """L=4 and 6. These failures put Λ within a factor of about 1.4."""
    larger = (*_QUICK, *others, BEST) if best else (*_QUICK, *others)
    return [
        Board(task, 4, p, {1000: (*_FIELD, *others), 200: (BELIEF,)}, params),
        Board(task, 6, p, {200: larger}, params),
    ]


def _curve(task: str, p: float, sizes: tuple[int, ...], *others: str) -> list[Board]:
    return [Board(task, L, p, {400: (*_CURVES, *others)}) for L in sizes]


def _windowed(matching: str, *windows: str) -> Labels:
    return tuple(f"{name}@{window}" for name in (NORMAL, matching) for window in windows)


_SURGERY = {
    1000: (*_FIELD, *_STAGED, BELIEF, *_windowed("staged-mwpm", "4+1", "4+4")),
    300: (*peers("surface-like", "bp-lsd", "bp-osd", "tesseract"), QUICK_RELAY),
    100: peers("surface-like", "belief-matching"),
    50: (*peers("surface-like", "relay-bp", "mwpf"), QUICK_MWPF),
}
_LARGER_SURGERY = {300: (*_FIELD, *_STAGED), 100: (BELIEF, *peers("surface-like", "bp-lsd"))}
_MEMORY = {
    1000: (*_FIELD, BELIEF, *peers("surface-like", "bp-lsd", "bp-osd", "tesseract"), QUICK_RELAY),
    100: (*peers("surface-like", "belief-matching", "relay-bp", "mwpf"), QUICK_MWPF),
}
_LARGER_MEMORY = {
    500: (*_FIELD, *_windowed("correlated-mwpm", "2+1", "2+3")),
    200: (BELIEF, *peers("surface-like", "bp-lsd", "bp-osd")),
}
_HIGH_RATE = {
    1000: _FIELD,
    300: (BELIEF, *peers("weight-12", "bp-lsd", "bp-osd")),
    50: peers("weight-12", "tesseract"),
}
_FLAGS = {1000: _FIELD, 50: (BELIEF, *peers("weight-12, bit flips"))}
_BICYCLE = (*peers("bicycle", "bp-lsd", "bp-osd"), QUICK_RELAY)

# Every task is here at its default rate and sizes, which is where `--standard` looks. Only the
# larger bicycle code is not: it fails too seldom there, so its Λ is taken at a higher rate.
BOARDS = (
    Board("surgery-zz", 4, 0.002, _SURGERY, gaps=(NORMAL,)),
    Board("surgery-zz", 6, 0.002, _LARGER_SURGERY, gaps=(NORMAL,)),
    *_two_sizes("surgery-zz", 0.002, *_STAGED, basis="X"),
    *_curve("surgery-zz", 0.004, (4, 6, 8), *_STAGED),
    *_curve("surgery-zz", 0.006, (4, 6), *_STAGED),
    Board("sheet-memory", 4, 0.003, _MEMORY, gaps=(NORMAL,)),
    Board("sheet-memory", 6, 0.003, _LARGER_MEMORY, gaps=(NORMAL,)),
    *_curve("sheet-memory", 0.005, (4, 6, 8)),
    *_curve("sheet-memory", 0.007, (4, 6)),
    *_two_sizes("surgery-xx", 0.002, *_STAGED),
    *_two_sizes("surgery-zz-planar", 0.002, *_STAGED),
    *_two_sizes("cnot", 0.002, *_STAGED, best=False),  # `best` would take ten minutes at L=6
    *_two_sizes("transversal-cnot", 0.003),
    *_two_sizes("planar-memory", 0.003),
    *_two_sizes("multiplex-memory", 0.002),
    *(Board("surface-memory", L, 0.005, {500: (*_FIELD, BELIEF)}) for L in (3, 5, 7)),
    *(Board("fcc-capacity", L, 0.001, {500: (*_FIELD, BELIEF)}) for L in (4, 6)),
    Board("fcc-flags", 4, 0.005, _FLAGS),
    Board("fcc-flags", 6, 0.005, {1000: _FIELD}),
    Board("fcc-memory", 4, 0.001, _HIGH_RATE),
    Board("bicycle-memory", 6, 0.003, {200: _FIELD, 50: _BICYCLE}),
    Board(
        "bicycle-memory", 6, 0.005, {300: _FIELD, 100: _BICYCLE, 30: peers("bicycle", "relay-bp")}
    ),
    Board("bicycle-memory", 12, 0.005, {100: _QUICK}),
)

# For each suite, the decoders that have a standard score. Those under 8 decode the first eighth
# of every point, and so on.
ENTRANTS: dict[str, dict[int, Labels]] = {
    "core": {
        1: (*_FIELD, *_STAGED),
        4: peers("mixed", "tesseract"),  # it is so close to `best` that it needs more
        8: (BELIEF, *peers("mixed", "bp-lsd")),
        16: peers("mixed", "bp-osd", "belief-matching"),
        32: peers("mixed", "relay-bp", "mwpf"),
    },
    "signals": {
        1: (FAST, NORMAL, BEST, f"{NORMAL}:signals=false", "bp-osd-fast", "mwpm:signals=false"),
        8: ("mwpm",),
        64: ("correlated-mwpm",),
    },
}
