"""Which methods the shuffle check refits, and in which batches; known before any job starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stagewise.design import Design, Levels
from stagewise.fit.declaration import Method
from stagewise.shuffle.labels import draw_shuffles
from stagewise.threshold.rule import rule_for

_USUAL_FDRS = (0.001, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25)
_NO_PART_IN_CALLS = ("fdr", "spade", "spade_weights")
_NOT_RENORMALISED = (
    "MVR normalisation used the real labels and was not redone for each shuffle, so the shuffle "
    "check cannot see false calls that it causes. Set shuffle.renormalise to true to redo it."
)


@dataclass(frozen=True)
class ShufflePlan:
    """The methods to check, why each of the others is not, and each batch's range of shuffles.

    `renormalise` says whether MVR normalisation is redone for each shuffle, and `caveats` what
    the check leaves untested.
    """

    checked: tuple[str, ...]
    skipped: dict[str, str]
    batches: tuple[tuple[int, int], ...]
    renormalise: bool
    caveats: tuple[str, ...]


def plan_shuffles(
    config: Mapping[str, Any], design: Design, methods: Mapping[str, Method]
) -> ShufflePlan:
    """Plan the check from the config and the sample sheet."""
    options = config["shuffle"]
    count, for_all = 0, ""
    if not options["enabled"]:
        for_all = "shuffle.enabled is false"
    elif len(design.groups) == 0:
        for_all = "the input holds z-scores, and no samples to shuffle"
    elif (count := len(draw_shuffles(design, options["shuffles"], config["seed"]))) == 0:
        where = "" if design.blocks is None else " within the covariates' blocks"
        for_all = f"the labels cannot be shuffled{where} into any that differ from the real ones"
    reasons = {name: for_all or _reason_to_skip(m, config) for name, m in methods.items()}
    size = options["batch_size"]
    mvr = config["mvr_normalisation"]
    uses_labels = mvr["enabled"] and mvr["by_group"] and not all(reasons.values())
    return ShufflePlan(
        checked=tuple(name for name, reason in reasons.items() if not reason),
        skipped={name: reason for name, reason in reasons.items() if reason},
        batches=tuple((start, min(start + size, count)) for start in range(0, count, size)),
        renormalise=uses_labels and options["renormalise"],
        caveats=(_NOT_RENORMALISED,) if uses_labels and not options["renormalise"] else (),
    )


def counting_settings(threshold: Mapping[str, Any]) -> dict[str, Any]:
    """What a batch needs of the `threshold` block.

    Calls are counted at all the usual FDRs, so a change from one to another refits no shuffle.
    """
    return {
        "threshold": {key: threshold[key] for key in threshold if key not in _NO_PART_IN_CALLS},
        "fdrs": sorted({*_USUAL_FDRS, threshold["fdr"]}),
    }


def _reason_to_skip(method: Method, config: Mapping[str, Any]) -> str:
    if not method.per_contrast:
        return "it does not compare levels, so shuffling them is no test of it"
    if rule_for(config["threshold"], method.threshold).rule == "top":
        return 'the rule "top" makes the same number of calls on any labels'
    if not method.fast and not config["shuffle"]["slow_methods"]:
        return "it is slow to refit; set shuffle.slow_methods to true to check it"
    return ""


def contrast_labels(levels: Levels) -> tuple[str, ...]:
    """The name of each contrast, with the levels as the user wrote them."""
    return tuple(f"{level}_vs_{levels.baseline}" for level in levels.compared)
