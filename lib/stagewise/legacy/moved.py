"""Where things are now, each with the places where a release had it.

A place is a module within `stagewise`, or "module:name". A name goes with its module unless it has
an entry of its own.
"""

MOVED = {
    "steps": "pipeline.checks",
    "legacy.analysis:by_value": "results:by_value",
    "legacy.analysis:study_of": "ingest.frames:study_of",
    "arrays": "linear.splines preprocess.ranks",
    "cli.adjust": "files.extended threshold.external",
    "cli.adjust:AdjustedColumns": "threshold.external:Adjusted",
    "cli.failure": "cli.scheduler",
    "cli.launch": "cli.options cli.progress",
    "cli.run": "cli.summary",
    "config.resolve": "config.files",
    "config.schema": "config.template",
    "design": "hypotheses traces",
    "design.building": "ingest.model.building ingest.model.traces",
    "design.contrasts": "ingest.model.contrasts ingest.model.questions",
    "design.contrasts:Entry": "ingest.model.contrast_file:Entry",
    "design.contrasts:StatedHypotheses": "ingest.model.questions:Questions",
    "design.expressions": "ingest.model.coefficients ingest.model.expressions",
    "design.formula": "ingest.model.formula ingest.model.functions ingest.model.variables",
    "design.samples": "ingest.samples.levels ingest.samples.subjects ingest.samples.subset",
    "design.sheet": "ingest.samples.covariates ingest.samples.sheet",
    "design.terms": "ingest.model.recoding ingest.model.term_tests ingest.model.terms",
    "design:Design": "study:Design",
    "design:Levels": "study:Levels",
    "error_rates": "fit.error_rates",
    "error_rates:bayesian_fdr": "threshold.posterior:bayesian_fdr",
    "error_rates:benjamini_hochberg": "threshold.adjust:benjamini_hochberg",
    "error_rates:expected_false_calls": "threshold.posterior:expected_false_calls",
    "figures.calls": "figures.agreement figures.heat_map figures.pathways figures.volcano",
    "figures.catalogue": "figures.gallery",
    "figures.courses": "figures.patterns",
    "figures.diagnostics": "figures.error_control figures.variances",
    "figures.samples": "figures.bulk figures.subjects",
    "figures.style": "figures.fonts",
    "figures.view": "figures.ranking figures.view_files",
    "files.storage": "files.archives",
    "files.tsv": "files.decimals",
    "fit.declaration": "methods.declaration",
    "fit.moderated_t": "fit.differences",
    "fit.result": "fit.joining",
    "ingest.contrast_file": "ingest.model.contrast_file",
    "ingest.features": "ingest.matrix.annotation ingest.matrix.identifiers ingest.symbols",
    "ingest.features:names_in": "pathways.genes:names_in",
    "ingest.features:one_name_each": "pathways.genes:one_name_each",
    "ingest.formats.counters": "ingest.reads.counters ingest.reads.references ingest.reads.strands",
    "ingest.formats.folder": "ingest.reads.finding ingest.reads.folder",
    "ingest.formats.labelled": "ingest.samples.traits",
    "ingest.formats.long": "ingest.formats.long_rows ingest.formats.plain_long",
    "ingest.formats.maxquant": "ingest.formats.perseus",
    "ingest.formats.tools": "ingest.formats.wide",
    "ingest.frames": "ingest.frame_source",
    "ingest.grid": (
        "ingest.matrix.clean_text ingest.matrix.grid ingest.matrix.parquet_grid "
        "ingest.matrix.sparse"
    ),
    "ingest.lists": "ingest.edges",
    "ingest.matching": (
        "ingest.samples.draft ingest.samples.guessing ingest.samples.matching "
        "ingest.samples.spellings"
    ),
    "ingest.matrix_file": "ingest.formats.declaration ingest.matrix.columns",
    "ingest.opening": "ingest.formats.catalogue ingest.samples.shapes",
    "ingest.pseudobulk": "ingest.cells.pooling ingest.cells.recognition ingest.cells.summing",
    "ingest.pseudobulk:CellSheet": "ingest.cells.pooling:Cells",
    "ingest.reading": "ingest.matrix.assembly ingest.matrix.scores",
    "ingest.rows": "ingest.layout ingest.long_text",
    "ingest.selection": "ingest.samples.design ingest.samples.splitting",
    "ingest.source": "ingest.matrix.orientation",
    "ingest.tables": "ingest.parquet ingest.workbook",
    "ingest.tables:sheet_from_table": "ingest.samples.sheet:sheet_from_table",
    "ingest.text": "ingest.code_pages ingest.unpacking",
    "ingest.transcripts": "ingest.reads.gene_map ingest.reads.lengths ingest.reads.merged",
    "linear.moderation": "linear.statistics",
    "linear.residuals": "linear.group_noise",
    "linear.solver": "linear.inverses",
    "linear.strata": "linear.mixed.reml linear.mixed.result linear.mixed.strata",
    "linear.subjects": "linear.mixed.prior linear.mixed.shrunk linear.mixed.summaries",
    "linear.subjects:RatioEvidence": "linear.mixed.prior:Evidence",
    "linear.subjects:RatioGrid": "linear.mixed.prior:Grid",
    "linear.subjects:SubjectPrior": "linear.mixed.prior:Prior",
    "linear.summaries:Moderation": "linear.moderation:Moderation",
    "linear.summaries:Summaries": "linear.least_squares:Summaries",
    "messages": "ingest.problems",
    "methods.car": "methods.car_parts",
    "methods.car.chains": "fit.car.chain fit.car.modes fit.car.tally",
    "methods.car.chains:DrawMeans": "fit.car.tally:Tally",
    "methods.car.chains:find_modes": "fit.car.modes:burn_in",
    "methods.car.field": "fit.car.factor fit.car.field fit.car.lanczos",
    "methods.car.figures": "figures.car figures.car_regions",
    "methods.car.graphs": "fit.car.moran neighbours.graph neighbours.layouts neighbours.matching",
    "methods.car.regional": (
        "fit.regional.background fit.regional.members fit.regional.posterior "
        "fit.regional.selection fit.regional.wide_noise"
    ),
    "methods.car.regional:ChosenRegions": "fit.regional.selection:Selection",
    "methods.car.regional_fit": "methods.car_regional methods.car_tables",
    "methods.car.regions": (
        "fit.regional.evidence fit.regional.prior fit.regional.shared_noise neighbours.regions"
    ),
    "methods.car.sampled_fit": "fit.car.combine fit.car.diagnostics methods.car_results",
    "methods.car.sampled_fit:all_steps": "methods.car_steps:all_steps",
    "methods.car.sampler": "fit.car.collapse fit.car.sampler",
    "methods.car.steps": "methods.car_steps",
    "methods.car.sweep": "fit.car.state fit.car.sweep fit.car.variates",
    "methods.car:NeighbourSource": "methods.car:Source methods.car_parts:Source",
    "methods.car:Neighbours": "methods.car_steps:Neighbours",
    "methods.car:Run": "methods.car_steps:Run",
    "methods.dropout.detection": "fit.dropout.detection fit.dropout.learning",
    "methods.dropout.evidence": (
        "fit.dropout.contrast fit.dropout.evidence fit.dropout.lists fit.dropout.on_off "
        "fit.dropout.term"
    ),
    "methods.dropout.evidence:DropoutEvidence": "fit.dropout.evidence:Evidence",
    "methods.dropout.figures": "figures.dropout",
    "methods.dropout.gaps": (
        "fit.dropout.counts fit.dropout.gaps fit.dropout.null_means fit.dropout.sides"
    ),
    "methods.dropout.model": "fit.dropout.model",
    "methods.interaction.choice": "methods.interaction_design methods.interaction_warnings",
    "methods.interaction.figures": "figures.interaction",
    "methods.interaction.layouts": (
        "fit.interaction.layout fit.interaction.observed fit.interaction.permutations"
    ),
    "methods.interaction.layouts:InteractionLayout": "fit.interaction.layout:Layout",
    "methods.interaction.p_values": (
        "fit.interaction.evidence fit.interaction.guard fit.interaction.null "
        "fit.interaction.sphericity"
    ),
    "methods.interaction.p_values:GeneEvidence": "fit.interaction.evidence:Evidence",
    "methods.interaction.p_values:NullCounts": "fit.interaction.null:Tally",
    "methods.interaction.statistics": (
        "fit.interaction.exponentials fit.interaction.shrinkage fit.interaction.squares"
    ),
    "methods.interaction.steps": "fit.interaction.adjustment methods.interaction_steps",
    "methods.interaction.steps:AdjustedValues": "fit.interaction.adjustment:Adjusted",
    "methods.joint": "fit.joint.sets",
    "methods.joint.factors": "fit.joint.confounding fit.joint.factors",
    "methods.joint.figures": "figures.joint",
    "methods.joint.model": "fit.joint.inflation fit.joint.model",
    "methods.joint.posterior": "fit.joint.pattern_model fit.joint.posterior",
    "methods.joint.posterior:JointPosterior": "fit.joint.posterior:Posterior",
    "methods.joint.posterior:PatternModel": "fit.joint.model:PatternModel",
    "methods.joint.prior": "fit.joint.listed fit.joint.prior fit.joint.unlisted",
    "methods.joint.prior:JointPrior": "fit.joint.prior:Prior",
    "methods.joint.regression": (
        "fit.joint.components fit.joint.deviance fit.joint.level_spread fit.joint.regression"
    ),
    "methods.joint.regression:root_deviance": "fit.joint.scores:root_deviance",
    "methods.joint.results": "fit.joint.notes fit.joint.results",
    "methods.joint.scores": "fit.joint.contrasts fit.joint.scores",
    "methods.joint.scores:JointScores": "fit.joint.scores:Scores",
    "methods.joint.shapes": "fit.joint.search fit.joint.shape_error fit.joint.shapes",
    "methods.mvr": "methods.mvr_normalisation",
    "methods.mvr.clusters": (
        "preprocess.mvr.moments preprocess.mvr.profile preprocess.mvr.regularise "
        "preprocess.mvr.search"
    ),
    "methods.mvr.diagnostics": "preprocess.mvr.diagnostics preprocess.mvr.tables",
    "methods.mvr.figures": "figures.mvr",
    "methods.mvr.kmeans": "preprocess.mvr.hartigan preprocess.mvr.kmeans",
    "methods.mvr.normalise": "preprocess.mvr.normalise",
    "methods.mvr.similarity": "preprocess.mvr.reference preprocess.mvr.similarity",
    "methods.mvr.statistics": "fit.mvr.contrasts fit.mvr.resampling fit.mvr.statistic",
    "methods.mvr:normalisation_figures": "figures.gallery:normalisation_figures",
    "methods.sam.figures": "figures.sam",
    "methods.sam.statistics": (
        "fit.sam.contrasts fit.sam.delta fit.sam.permutation fit.sam.statistic"
    ),
    "methods.scott_berger.inclusion": "fit.inclusion methods.inclusion",
    "methods.scott_berger.inclusion:InclusionPosterior": "fit.inclusion:Posterior",
    "methods.scott_berger.inclusion:InclusionPrior": "fit.inclusion:Prior",
    "methods.scott_berger.posterior": (
        "fit.scott_berger.nodes fit.scott_berger.posterior fit.scott_berger.quadrature"
    ),
    "methods.welch.statistics": "fit.welch",
    "methods.welch.statistics:GroupMoments": "fit.welch:Moments",
    "methods.zcut.figures": "figures.zcut",
    "methods.zcut.figures:sd_percentiles": "figures.variances:sd_percentiles",
    "methods.zcut.figures:standard_errors": "figures.variances:standard_errors",
    "methods.zcut.figures:v_plot": "figures.variances:v_plot",
    "methods.zcut.scores": (
        "preprocess.percentiles preprocess.rescale preprocess.scores preprocess.spread"
    ),
    "methods.zcut.scores:RescaledScores": "preprocess.scores:Scores",
    "methods.zcut.scores:ResidualSquares": "preprocess.scores:Residuals",
    "methods.zcut.spike_slab": (
        "fit.spike_slab.densities fit.spike_slab.gibbs fit.spike_slab.model "
        "fit.spike_slab.quadrature fit.spike_slab.zcut"
    ),
    "methods.zcut.spike_slab:SpikeSlabPosterior": "fit.spike_slab.model:Posterior",
    "methods.zcut.steps": "methods.zcut_steps",
    "pathways.camera": "pathways.courses pathways.drivers pathways.scores",
    "pathways.camera:GeneScores": "pathways.scores:Scores",
    "pathways.enrichment": "pathways.digest pathways.hypergeometric pathways.lists",
    "pathways.genes": "pathways.overlap report.ranks",
    "patterns.agreement": "patterns.sharing",
    "patterns.course_step": "patterns.groups patterns.order",
    "patterns.courses": "patterns.posterior",
    "patterns.mapping": "patterns.step patterns.tables patterns.wording",
    "patterns.profiles": "patterns.any_change patterns.shapes",
    "pipeline.declare:checksum": "pipeline.folder:checksum",
    "pipeline.folder": "pipeline.lock",
    "pipeline.job": "pipeline.questions",
    "pipeline.job:hypotheses_param": "pipeline.questions:questions",
    "pipeline.job:job_design": "pipeline.questions:asked_design",
    "pipeline.job:job_study": "pipeline.questions:asked_study",
    "pipeline.plan": "pipeline.bundles",
    "pipeline.provenance": "pipeline.gathering",
    "pipeline.simulation": "simulate.scenarios",
    "preprocess.bulk": "preprocess.bulk_evidence preprocess.peaks",
    "preprocess.choice": "preprocess.stand_ins",
    "preprocess.evidence": "preprocess.lattice",
    "preprocess.evidence:LARGEST_LOG": "preprocess.recognition:LARGEST_LOG",
    "preprocess.normalisation": "preprocess.controls preprocess.lowess",
    "preprocess.prepare": "preprocess.cautions preprocess.describe",
    "preprocess.recognition": "preprocess.reads",
    "preprocess.scales": "preprocess.glog",
    "preprocess.weighting": "linear.quality_weights",
    "quality.dependence": "quality.replicates",
    "quality.resemblance": "quality.adjustment quality.variance_shares",
    "report.answer": "report.contrasts report.courses",
    "report.explorer": "report.blocks report.values",
    "report.page": "report.pictures report.size",
    "report.paragraph": "report.model_text",
    "report.results": "report.gene_sets",
    "report.sections": "report.sample_map",
    "report.wording": "report.parts",
    "report.workbook": "files.worksheets report.sheets",
    "report.workbook:Worksheet": "report.workbook:Sheet",
    "results:Result": "analysis:Result",
    "shuffle.judge": "shuffle.verdict",
    "shuffle.judge:CallCounts": "shuffle.judge:Tally",
    "shuffle.labels": "shuffle.subjects",
    "shuffle.labels:draw_shuffles": "shuffle.nulls:draw_shuffles",
    "shuffle.refit": "shuffle.nulls shuffle.rotation",
    "simulate.studies.calibration": (
        "simulate.studies.calibration.fitting simulate.studies.calibration.scoring"
    ),
    "simulate.studies.calibration.data": (
        "simulate.studies.calibration.detection simulate.studies.calibration.settings"
    ),
    "simulate.studies.calibration.figures": "figures.calibration_study",
    "simulate.studies.car": (
        "simulate.studies.car.designs simulate.studies.car.fits simulate.studies.car.printed"
    ),
    "simulate.studies.car.figures": "figures.car_study",
    "simulate.studies.interaction": (
        "fit.interaction.labels simulate.studies.interaction.data "
        "simulate.studies.interaction.replicate simulate.studies.interaction.tables"
    ),
    "simulate.studies.interaction.figures": "figures.interaction_study",
    "simulate.studies.mvr": (
        "simulate.studies.mvr.measures simulate.studies.mvr.models simulate.studies.mvr.tables"
    ),
    "simulate.studies.mvr.figures": "figures.mvr_study",
    "simulate.studies.mvr.fits": "fit.mvr.rivals",
    "simulate.studies.spade": "simulate.studies.spade.printed",
    "simulate.studies.spade.figures": "figures.spade_study",
    "simulate.studies.zcut.figures": "figures.zcut_study",
    "spelling": "ingest.numerals ingest.samples.labels",
    "spelling:clean": "ingest.rows:clean",
    "spelling:find_column": "ingest.tables:find_column",
    "spelling:folded": "ingest.layout:folded",
    "spelling:label": "ingest.samples.sheet:label",
    "spelling:r_name": "ingest.samples.matching:r_name ingest.samples.spellings:r_name",
    "threshold.adjust": "threshold.posterior threshold.spade",
    "threshold.decide": "threshold.describe threshold.table",
    "threshold.pi0": "threshold.splosh",
    "threshold.rule": "threshold.cutoffs threshold.evidence threshold.shrinkage_plot",
    "cli.main:collect_garbage_rarely": "cli.startup:collect_garbage_rarely",
    "pipeline.adapter": "cli.startup pipeline.hooks",
    "pipeline.adapter:match_cancel_command": "cli.scheduler:match_cancel_command",
    "pipeline.adapter:scheduler_messages_logged": "cli.scheduler:scheduler_messages_logged",
    "pipeline.adapter:scripts_run_by": "pipeline.warm:scripts_run_by",
}
