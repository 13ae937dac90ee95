"""Splitting a fault into pieces of at most two detectors, which matching can use."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from fccbench._problem.faults import Effect
from fccbench._problem.labels import Labels

_MOST_TO_SEARCH = 12  # detectors in one sector: the search over pairings is exponential

# For each observable mask, the chance of the likeliest edges that give it, and those edges.
_Ways = dict[int, tuple[float, list[Effect]]]


def sectors_of(priors: dict[Effect, float], labels: Labels) -> list[Hashable]:
    """For each detector, its basis, kind and sheet. Sheets that an edge joins count as one.

    A check that spans a merge has edges into two sheets. Kept apart from them, it would be forced
    to a boundary that is not there, and a single fault could defeat matching.
    """
    columns = (labels.basis.tolist(), labels.kind.tolist(), labels.sheet.tolist())
    sectors = list(zip(*columns, strict=True))
    joined = {sector: sector for sector in sectors}
    for detectors, _ in priors:
        if len(detectors) == 2:
            first, second = (joined[sectors[detector]] for detector in detectors)
            if first != second and first[:2] == second[:2]:
                joined = {old: first if new == second else new for old, new in joined.items()}
    return [joined[sector] for sector in sectors]


class Splitter:
    """Splits faults into edges that exist as faults of their own, where it can.

    Detectors of different sectors (bases, sheets, seam, flags) are split apart first. What no
    existing edges explain is forced into a new edge, which takes the observables left over.
    """

    def __init__(self, priors: dict[Effect, float], sectors: Sequence[Hashable]) -> None:
        self._sectors = sectors
        self._known: dict[tuple[int, ...], dict[int, float]] = defaultdict(dict)
        self._pairings: dict[tuple[int, ...], _Ways] = {}
        for (detectors, mask), prior in priors.items():
            if 0 < len(detectors) <= 2 and len(self._by_sector(detectors)) == 1:
                self._known[detectors][mask] = prior
        # A fault across two sectors that cannot be split is an edge too, which others may use.
        crossing = [each for each in priors if len(each[0]) == 2 and each[0] not in self._known]
        for detectors, mask in [each for each in crossing if self.split(each)[0] == [each]]:
            self._known[detectors][mask] = priors[detectors, mask]
        self._pairings.clear()

    def split(self, effect: Effect) -> tuple[list[Effect], bool]:
        """The pieces, which together have exactly `effect`, and whether any was forced."""
        detectors, mask = effect
        groups = self._by_sector(detectors)
        if len(detectors) <= 2 and len(groups) == 1:
            return [effect], False
        explained: _Ways = {0: (1.0, [])}
        unexplained = []
        for group in groups:
            if ways := self._ways(group):
                explained = _join(explained, ways)
            else:
                unexplained.append(group)
        if not unexplained and mask in explained:
            return explained[mask][1], False
        if len(detectors) <= 2:
            return [effect], False
        if way := self._ways(detectors).get(mask):  # by an edge across sectors
            return way[1], False
        if not unexplained:  # the edges exist, but with other observables
            explained, unexplained = {0: (1.0, [])}, groups
        covered = mask if mask in explained else max(explained, key=lambda m: explained[m][0])
        return explained[covered][1] + self._force(unexplained, mask ^ covered), True

    def _by_sector(self, detectors: tuple[int, ...]) -> list[tuple[int, ...]]:
        groups = defaultdict(list)
        for detector in detectors:
            groups[self._sectors[detector]].append(detector)
        return [tuple(group) for group in groups.values()]

    def _ways(self, detectors: tuple[int, ...]) -> _Ways:
        """For each observable mask, the likeliest existing edges that cover `detectors`."""
        if not detectors:
            return {0: (1.0, [])}
        if len(detectors) > _MOST_TO_SEARCH:
            return {}
        if detectors not in self._pairings:
            ways: _Ways = {}
            first, *rest = detectors
            for edge in [(first, other) for other in rest] + [(first,)]:
                if known := self._known.get(edge):
                    alone: _Ways = {mask: (prior, [(edge, mask)]) for mask, prior in known.items()}
                    others = self._ways(tuple(d for d in rest if d not in edge))
                    _join(alone, others, into=ways)
            self._pairings[detectors] = ways
        return self._pairings[detectors]

    def _force(self, groups: list[tuple[int, ...]], mask: int) -> list[Effect]:
        """Peels existing edges off each group, leaving one or two detectors for a new edge."""
        peeled: list[Effect] = []
        new: list[tuple[int, ...]] = []
        for group in groups:
            left = list(group)
            while len(left) > 2:
                edge = self._likeliest_edge(left)
                if edge is None:
                    new.append((left.pop(0), left.pop(0)))
                    continue
                peeled.append(edge)
                mask ^= edge[1]
                left = [d for d in left if d not in edge[0]]
            new.append(tuple(left))
        return [*peeled, (new[0], mask), *((edge, 0) for edge in new[1:])]

    def _likeliest_edge(self, detectors: list[int]) -> Effect | None:
        edges: list[tuple[int, ...]] = [(d,) for d in detectors]
        edges += [(a, b) for i, a in enumerate(detectors) for b in detectors[i + 1 :]]
        found = [
            (len(edge), prior, (edge, mask))
            for edge in edges
            for mask, prior in self._known.get(edge, {}).items()
        ]
        return max(found)[2] if found else None


def _join(first: _Ways, second: _Ways, into: _Ways | None = None) -> _Ways:
    """The likeliest way to each mask that takes one way from `first` and one from `second`."""
    joined = {} if into is None else into
    for mask_a, (chance_a, pieces_a) in first.items():
        for mask_b, (chance_b, pieces_b) in second.items():
            mask, chance = mask_a ^ mask_b, chance_a * chance_b
            if mask not in joined or chance > joined[mask][0]:
                joined[mask] = (chance, pieces_a + pieces_b)
    return joined
