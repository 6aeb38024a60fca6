"""The figures of results and of samples, which join each method's own in the report."""

from collections.abc import Mapping
from typing import Any

from stagewise.design import Design
from stagewise.figures.catalogue import figures_of
from stagewise.methods.declaration import FigureInfo, Method

VOLCANO = FigureInfo(
    "volcano",
    "Volcano plots",
    "Each point is a feature: the further from the middle, the larger its change, and the higher, "
    "the stronger the evidence. The strongest calls are named.",
    "volcano:volcano",
)
HEAT_MAP = FigureInfo(
    "heat_map",
    "Heat map of the called features",
    "Each row is a feature, sorted by pattern. A sound pattern is a block of colour across most "
    "samples of a group; a stripe down one column means that a single sample drives it.",
    "heat_map:heat_map",
)
PATHWAYS = FigureInfo(
    "pathways",
    "Over-represented pathways",
    "The leading pathways of each list, without near-duplicates. A larger dot holds more of the "
    "list's genes, and a darker one is harder to explain by chance.",
    "pathways:pathway_dots",
)
AGREEMENT = FigureInfo(
    "agreement",
    "Shared calls",
    "Each cell is the percentage of the row's calls that the column's method also makes, over all "
    "levels. A row that is high throughout marks a list that does not depend on the method.",
    "agreement:shared_calls",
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
        "bulk:ma_plots",
    ),
)
VARIANCE_SHARES = FigureInfo(
    "variance_shares",
    "What explains the variance",
    "The more the subjects explain, the less a further sample of one adds to a comparison between "
    "them. Boxes span the middle half of the features; lines span 90%.",
    "subjects:variance_shares",
)
QUALITY_WEIGHTS = FigureInfo(
    "quality_weights",
    "Quality weights",
    "A sample with a weight of one half has twice the usual variance, and counts half as much.",
    "subjects:quality_weights",
)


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


def normalisation_figures(config: Mapping[str, Any]) -> tuple[FigureInfo, ...]:
    """The figures in `mvr_normalisation/figures/`, if the run has that step."""
    if not config["mvr_normalisation"]["enabled"]:
        return ()
    from stagewise.methods.mvr_normalisation import FIGURES

    return FIGURES
