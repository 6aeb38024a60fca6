"""Which contrasts one job fits.

A contrast stays in its bundle when others are added, so its fit and its table stay too. The levels'
comparisons with the baseline form one bundle, any other pairs of `design.compare` form a second,
and each named contrast or test is a bundle by itself.
"""

from dataclasses import dataclass, replace
from typing import Any

from stagewise.pipeline.plan import Plan
from stagewise.pipeline.questions import questions

TOGETHER = "together"
"""The name of the baseline's bundle, or of the only one where contrasts cannot be fitted apart."""


@dataclass(frozen=True)
class Bundle:
    """The file names of some of a fit's columns, their labels within it, and what they ask."""

    tests: tuple[str, ...]
    labels: tuple[str, ...]
    questions: dict[str, Any]


def bundles(plan: Plan, method: str) -> dict[str, Bundle]:
    """A method's bundles by name, in the order of the hypotheses."""
    design, files = plan.design, plan.tests(method)
    if not plan.methods[method].separable or plan.config["threshold"]["pooled"]:
        return {TOGETHER: Bundle(files, design.labels, questions(design.stated, design.lfc))}

    hypotheses = [replace(h, words="") for h in design.hypotheses]
    # Pairs of levels come before the named hypotheses, and the baseline's before the other pairs.
    pairs = design.levels.pairs("baseline")
    shared = len(pairs) if [h.pair for h in hypotheses[: len(pairs)]] == pairs else 0
    hypotheses[:shared] = [h.on_baseline(design.levels) for h in hypotheses[:shared]]
    compared = sum(h.pair is not None for h in hypotheses)
    places = {TOGETHER: slice(shared), "pairs": slice(shared, compared)}
    places |= {f"only_{files[at]}": slice(at, at + 1) for at in range(compared, len(files))}
    return {
        name: Bundle(
            files[place],
            tuple(h.label for h in hypotheses[place]),
            questions(hypotheses[place], design.lfc),
        )
        for name, place in places.items()
        if files[place]
    }
