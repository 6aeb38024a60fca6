"""How the calls were made, in words for a manuscript's methods section."""

from stagewise.fit.result import Fit
from stagewise.threshold.cutoffs import make_calls, usable_rule
from stagewise.threshold.evidence import family_of, is_pooled
from stagewise.threshold.rule import Rule

BENJAMINI_HOCHBERG_1995 = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B "
    "57:289-300."
)
_ADJUSTMENTS = {
    "bh": (
        "adjusted by the method of Benjamini and Hochberg (1995)",
        BENJAMINI_HOCHBERG_1995,
    ),
    "by": (
        "adjusted by the method of Benjamini and Yekutieli (2001)",
        "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple "
        "testing under dependency. Annals of Statistics 29:1165-1188.",
    ),
    "storey": (
        "turned into q-values (Storey and Tibshirani 2003)",
        "Storey JD, Tibshirani R (2003). Statistical significance for genomewide studies. "
        "Proceedings of the National Academy of Sciences 100:9440-9445.",
    ),
    "splosh": (
        "turned into q-values by SPLOSH (Pounds and Cheng 2004)",
        "Pounds S, Cheng C (2004). Improving false discovery rate estimation. Bioinformatics "
        "20:1737-1745.",
    ),
    "lbe": (
        "turned into q-values by the location-based estimator (Dalmasso, Broët and Moreau 2005)",
        "Dalmasso C, Broët P, Moreau T (2005). A simple procedure for estimating the false "
        "discovery rate. Bioinformatics 21:660-668.",
    ),
}
_GHOSH_2006 = (
    "Ghosh D (2006). Shrunken p-values for assessing differential expression with applications "
    "to genomic data analysis. Biometrics 62:1099-1106."
)


def describe_threshold(fit: Fit, rule: Rule) -> tuple[str, tuple[str, ...]]:
    """Sentences that cite by author and year, and their full references."""
    family, place = family_of(fit, rule, 0)
    kind, cutoff = usable_rule(fit, rule.rule), make_calls(fit, 0, family, place)[1]
    scope = " over all contrasts together" if is_pooled(fit, rule) else " within each contrast"
    scope = scope if fit.effect.shape[1] > 1 else ""
    sentences, references = [], []
    if kind == "fdr" and family.adjusts_p_values:
        words, reference = _ADJUSTMENTS[rule.adjustment]
        sentences.append(f"The p-values were {words}{scope}.")
        references.append(reference)
    elif kind in ("fdr", "false_calls") and fit.null_probability is not None:
        sentences.append(
            f"The expected false calls of a list were summed from its posterior probabilities"
            f"{scope} (Ghosh 2006)."
        )
        references.append(_GHOSH_2006)
    among = f", among those with an absolute effect of at least {rule.min_effect:g}"
    unbounded = "" if kind in ("fdr", "false_calls") else "; this controls no error rate"
    sentences.append(
        f"Features were called by {cutoff}{among if rule.min_effect else ''}{unbounded}."
    )
    return " ".join(sentences), tuple(references)
