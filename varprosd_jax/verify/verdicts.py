"""The words in which a claim of the paper is judged, be it a lemma or a figure."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal, get_args

Verdict = Literal[
    "holds", "holds under a stated reading", "cannot be tested", "misprint", "false as printed"
]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
"""From the mildest to the gravest."""
HOLDS, UNDER_A_READING, UNTESTABLE, MISPRINT, FALSE_AS_PRINTED = VERDICTS


def count_verdicts(parts: Iterable[tuple[str, Verdict]]) -> dict[Verdict, int]:
    """How many claims have each verdict. A claim named twice counts once, with its gravest."""
    gravest: dict[str, Verdict] = {}
    for claim, verdict in parts:
        gravest[claim] = max(gravest.get(claim, HOLDS), verdict, key=VERDICTS.index)
    counts = Counter(gravest.values())
    return {verdict: counts[verdict] for verdict in VERDICTS}
