"""`deseq2`: a second opinion on counts from PyDESeq2, on the study's own features and model."""

import warnings
from importlib.util import find_spec

import numpy as np

from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.study import Study

_REFERENCES = (
    "Love MI, Huber W, Anders S (2014). Moderated estimation of fold change and dispersion for "
    "RNA-seq data with DESeq2. Genome Biology 15:550.",
    "Muzellec B, Teleńczuk M, Cabeli V, Andreux M (2023). PyDESeq2: a python package for bulk "
    "RNA-seq differential expression analysis. Bioinformatics 39:btad547.",
)


def _check(study: Study, options: Options) -> list[str]:
    if study.counts is None:
        return ["deseq2 needs counts, but these values were not taken for counts. Leave it out."]
    if len(study.samples) <= study.design.model_matrix().shape[1]:
        return ["deseq2 needs more samples than the model has coefficients."]
    if find_spec("pydeseq2") is None:
        return ['deseq2 needs PyDESeq2. Install it with: pip install "stagewise[deseq2]"']
    return []


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    import pandas as pd
    from pydeseq2.dds import DeseqDataSet
    from pydeseq2.ds import DeseqStats

    assert study.counts is not None
    design, samples = study.design, list(study.samples)
    counts = pd.DataFrame(np.rint(study.counts.T).astype(np.int64), samples, study.features.ids)
    model = pd.DataFrame(design.model_matrix(), samples).add_prefix("term")
    tests = {key: options[key] for key in ("cooks_filter", "independent_filter")}
    tests |= {"lfc_null": design.lfc, "alt_hypothesis": "greaterAbs"} if design.lfc else {}
    tables = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        data = DeseqDataSet(counts=counts, metadata=model, design=model, n_cpus=1, quiet=True)
        data.deseq2()
        for hypothesis in design.hypotheses:
            test = DeseqStats(data, hypothesis.weights[0], n_cpus=1, quiet=True, **tests)
            test.summary()
            tables.append(test.results_df)
    found = {name: np.column_stack([table[name] for table in tables]) for name in tables[0]}
    said = [f"PyDESeq2 says: {w.message}" for w in raised if w.category is UserWarning]
    return Fit(
        effect=found["log2FoldChange"],
        statistic=found["stat"],
        p_value=found["pvalue"],
        q_value=found["padj"],
        columns={"standard_error": found["lfcSE"], "base_mean": found["baseMean"]},
        notes=tuple(Note(text) for text in dict.fromkeys([*_remarks(study), *said])),
    )


def _remarks(study: Study) -> list[str]:
    assert study.counts is not None
    texts = ["deseq2 fitted the counts with its own size factors, and no other normalisation."]
    if (study.counts != np.rint(study.counts)).any():
        texts.append("deseq2 needs whole counts, so they were rounded, as for tximport's.")
    return texts


def _describe(options: Options) -> str:
    return (
        "The counts of the same features were fitted by the negative binomial model of DESeq2 "
        "(Love et al. 2014) in PyDESeq2 (Muzellec et al. 2023), with its own size factors, and "
        "each contrast was tested by its Wald test."
    )


METHOD = Method(
    name="deseq2",
    title="DESeq2",
    fit=_fit,
    describe=_describe,
    references=_REFERENCES,
    check=_check,
    reads_counts=True,
    separable=True,
    takes_contrasts=True,
    takes_lfc=True,
    takes_covariates=True,
    smallest_group=1,
    fast=False,
    libraries=("numpy", "scipy", "pydeseq2"),
    errors=lambda fit: (fit.columns["standard_error"], np.full(fit.effect.shape, np.inf)),
)
