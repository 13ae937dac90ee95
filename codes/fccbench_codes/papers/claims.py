"""A claim holds a published figure beside ours, and its verdict follows from the two.

A sampled figure differs if the two are further apart than half the paper's last printed digit, plus
both margins in quadrature. The paper's margin comes from its shots, or from its ± taken as one
standard error. Otherwise the figure agrees if our interval is within a factor of 2 (1.1 for a
threshold), or is no wider than the paper's. Failing that, it has too few shots. A claim of a
direction, such as "over 1", must be shown at the same level as a difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fccbench_codes.papers.estimates import SHOWN, Estimate
from fccbench_codes.papers.published import Above, Figure

AGREES = "agrees"
DIFFERS = "differs"
TOO_FEW = "too few shots"
VERDICTS = (AGREES, DIFFERS, TOO_FEW)
UNKNOWN = "Unknown."

_FALSE_ALARMS = 0.01  # the chance of any false "differs" in one paper, so 5% over the five


@dataclass(frozen=True)
class Claim:
    """`ours` is an estimate if it was sampled. A text must equal the published one exactly.

    `cause` is shown only if the verdict is that they differ.
    """

    what: str
    source: str
    published: Figure | Above | str
    ours: Estimate | float | str
    cause: str = UNKNOWN


def verdicts(claims: Sequence[Claim]) -> list[str]:
    """For the claims of one paper. The sampled ones share its allowance for chance."""
    sampled = sum(isinstance(claim.ours, Estimate) for claim in claims)
    return [_verdict(claim, _FALSE_ALARMS / max(sampled, 1)) for claim in claims]


def _verdict(claim: Claim, alpha: float) -> str:
    published = claim.published
    ours = claim.ours
    if isinstance(published, str) or isinstance(ours, str):
        return AGREES if published == ours else DIFFERS
    if not isinstance(ours, Estimate):
        exact = ours
        ours = Estimate(exact, lambda _: (exact, exact))
    if isinstance(published, Above):
        low, high = ours.limits(alpha)
        return AGREES if low > published.bound else DIFFERS if high <= published.bound else TOO_FEW
    theirs = published.estimate
    rounding = published.rounding
    if _exceeds(ours, theirs, rounding, alpha) or _exceeds(theirs, ours, rounding, alpha):
        return DIFFERS
    return AGREES if _sharp(ours, published) else TOO_FEW


def _exceeds(upper: Estimate, lower: Estimate, rounding: float, alpha: float) -> bool:
    """Whether the gap is more than rounding and both margins, added in quadrature, explain."""
    low, high = upper.limits(alpha)[0], lower.limits(alpha)[1]
    if upper.value is None or lower.value is None:
        return low > high + rounding
    return upper.value - lower.value > rounding + math.hypot(upper.value - low, high - lower.value)


def _sharp(ours: Estimate, published: Figure) -> bool:
    """Whether ours is within the figure's resolution, or at least as narrow as the paper's own."""
    low, high = ours.limits(SHOWN)
    their_low, their_high = published.estimate.limits(SHOWN)
    if high <= low * published.resolution**2:
        return True
    return math.isfinite(high) and high - low <= their_high - their_low
