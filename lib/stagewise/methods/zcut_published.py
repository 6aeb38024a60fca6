"""`zcut_published`: Ishwaran and Rao (2005) to the letter."""

from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.methods.zcut import FIGURES, ISHWARAN_RAO_2005
from stagewise.study import Study


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.zcut.steps import all_steps

    return all_steps(study, options, seed, calibrated=False)


def _describe(options: Options) -> str:
    return (
        "Each level was compared with the baseline by the Zcut statistic of a rescaled "
        "spike-and-slab model as published (Ishwaran and Rao 2005), which controls no error rate."
    )


METHOD = Method(
    name="zcut_published",
    title="Zcut as published",
    fit=_fit,
    describe=_describe,
    references=(ISHWARAN_RAO_2005,),
    rules="zcut.smk",
    takes_missing=True,
    takes_standardised=True,
    has_p_values=False,
    pools_variances=True,
    tables=("model",),
    figures=FIGURES,
)
