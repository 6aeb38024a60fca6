"""Which figures a run has, with their titles and guides."""

from collections.abc import Mapping
from typing import Any

from stagewise.design import Design
from stagewise.fit.declaration import FigureInfo, Method

FORMATS = ("png", "pdf")

COURSE_PROFILES = FigureInfo(
    "course_profiles",
    "Profiles of the changed features",
    "A named panel shows one feature's difference from the first group, with 95% confidence "
    "intervals. If the groups have an order, each row is a course, and opens with the median of "
    "its features in a band that holds 80% of them.",
    "courses:course_profiles",
)
PATTERN_PROFILES = FigureInfo(
    "pattern_profiles",
    "Profiles by pattern of calls",
    "Each panel shows the features of one pattern, their median as a thick line, and a triangle "
    "at each called level. If the line stays away from zero at a level without a triangle, the "
    "change probably goes on there, too weakly to be called.",
    "courses:pattern_profiles",
)
P_VALUE_FIGURES = (
    FigureInfo(
        "p_value_histogram",
        "P-value histogram",
        "Real changes make a peak at zero above a flat floor at the dashed line. A hump in the "
        "middle or a rise towards 1 means that the p-values are off, often from a batch effect.",
        "diagnostics:p_value_histogram",
    ),
    FigureInfo(
        "pi0_against_lambda",
        "Share of unchanged features",
        "The points should level off towards the right, near all three estimates. If they do not, "
        "keep the default adjustment, which needs no such estimate.",
        "diagnostics:pi0_against_lambda",
        of_fit_alone=True,
    ),
    FigureInfo(
        "spade_against_q",
        "SPADE against q-value",
        "SPADE estimates the chance that a feature is unchanged, drawing large p-values towards "
        "one half. Called features should lie near the origin. SPADE plays no part in the calls.",
        "diagnostics:spade_against_q",
    ),
)
CALLS_AGAINST_CUTOFF = FigureInfo(
    "calls_against_cutoff",
    "Calls against cutoff",
    "Where the curve is flat, the list is firm. Where it is steep, a slightly different cutoff "
    "would give a rather different list.",
    "diagnostics:calls_against_cutoff",
)


def figures_of(method: Method) -> tuple[FigureInfo, ...]:
    """The method's own figures, and those that every method of its kind has."""
    return (
        *method.figures,
        *(P_VALUE_FIGURES if method.has_p_values else ()),
        CALLS_AGAINST_CUTOFF,
        *([COURSE_PROFILES] if method.differences else []),
        *([PATTERN_PROFILES] if method.per_contrast else []),
    )


# -- The figures that all methods share

VOLCANO = FigureInfo(
    "volcano",
    "Volcano plots",
    "Each point is a feature: the further from the middle, the larger its change, and the higher, "
    "the stronger the evidence. The strongest calls are named.",
    "calls:volcano",
)
HEAT_MAP = FigureInfo(
    "heat_map",
    "Heat map of the called features",
    "Each row is one of the strongest calls, beside those that resemble it. A sound change colours "
    "most samples of a group alike; a stripe down one column means that a single sample drives it.",
    "heat_map:heat_map",
)
MA = FigureInfo("ma", "MA plots", "Each feature's effect against its mean.", "calls:ma")
PROFILES = FigureInfo(
    "profiles", "Profiles", "Each sample's value, with the fitted means.", "profiles:profiles"
)
PATHWAYS = FigureInfo(
    "pathways",
    "Over-represented pathways",
    "The leading pathways of each list, without near-duplicates. A larger dot holds more of the "
    "list's genes, and a darker one is harder to explain by chance.",
    "calls:pathway_dots",
)
GENE_SET_SCORES = FigureInfo(
    "gene_set_scores",
    "Gene sets in each sample",
    "Each row is a called set, and its score is the mean of its genes. A sound finding colours "
    "most samples of a group alike; one strong column means that a single sample drives it.",
    "heat_map:set_heat_map",
)
NEXT_STUDY = FigureInfo(
    "next_study",
    "Calls and power with more samples",
    "Left: the calls that a new study of this design should give, in a band that allows for this "
    "study's own luck. Right: the share of changes of the stated size that it would find.",
    "stagewise.trust.figure:next_study",
)
AGREEMENT = FigureInfo(
    "agreement",
    "Shared calls",
    "Each cell is the percentage of the row's calls that the column's method also makes, over all "
    "levels. A row that is high throughout marks a list that does not depend on the method.",
    "calls:shared_calls",
)
PRINCIPAL_COMPONENTS = FigureInfo(
    "principal_components",
    "Principal components",
    "Similar samples lie close together. Groups need not separate when few features change. "
    "Samples that separate by something else, such as a batch, call for a covariate.",
    "samples:principal_components",
)
SAMPLE_FIGURES = (
    FigureInfo(
        "distributions",
        "Distribution of values in each sample",
        "The boxes should sit at about the same height and be about as tall. If they do not, the "
        "samples may need normalising. Boxes span the middle half of the values; lines span 90%. "
        "For counts, bars give each library's reads, the features with any, and its size factor.",
        "samples:distributions",
    ),
    PRINCIPAL_COMPONENTS,
    FigureInfo(
        "sample_correlation",
        "Correlation between samples",
        "Samples of one group should be at least as alike as samples of different groups. A dark "
        "cross marks a sample that is unlike all the others.",
        "samples:correlation",
    ),
    FigureInfo(
        "ma_plots",
        "Change against mean (MA plots)",
        "Each point is a feature. The dense band, and the peak of the histogram beside it, are the "
        "unchanged bulk, and should lie on the dashed line. A band that bends calls for "
        "cyclic_loess normalisation. Triangles lie beyond the edge.",
        "samples:ma_plots",
    ),
)
VARIANCE_SHARES = FigureInfo(
    "variance_shares",
    "What explains the variance",
    "The more the subjects explain, the less a further sample of one adds to a comparison between "
    "them. Boxes span the middle half of the features; lines span 90%.",
    "samples:variance_shares",
)
QUALITY_WEIGHTS = FigureInfo(
    "quality_weights",
    "Quality weights",
    "A sample with a weight of one half has twice the usual variance, and counts half as much.",
    "samples:quality_weights",
)

# Each kind of figure that `stagewise plot` draws, and the choices that it takes.
PLOTS = {
    "volcano": (VOLCANO, ("features", "top", "contrast", "shrunken")),
    "ma": (MA, ("features", "top", "contrast", "shrunken")),
    "heatmap": (HEAT_MAP, ("features", "top", "contrast", "columns")),
    "profiles": (PROFILES, ("features", "top", "contrast", "columns")),
    "components": (PRINCIPAL_COMPONENTS, ("columns",)),
}


def sample_figures(design: Design, config: Mapping[str, Any]) -> tuple[FigureInfo, ...]:
    """The figures in `figures/` that are drawn from the study and its sample quality."""
    weighted = config["preprocess"].get("quality_weights", "none") != "none"
    return (
        *SAMPLE_FIGURES,
        *([VARIANCE_SHARES] if design.subjects is not None else []),
        *([QUALITY_WEIGHTS] if weighted else []),
    )


def all_figures_of(method: Method) -> tuple[FigureInfo, ...]:
    """Every figure that is drawn from a method's fit and calls."""
    return (*figures_of(method), *((VOLCANO, HEAT_MAP) if method.per_contrast else ()))
