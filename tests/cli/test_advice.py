"""Every piece of advice runs when it is followed.

A row gives the options that provoke some advice, a pattern of the message, and the options that
follow it, with \\1 and so on from the pattern. `!--flag` takes a flag away. The pattern begins with
plain words of the message's source, by which the last test knows that the message has a row.
Advice that no options can provoke is in FOLLOWED_BY, with the test that follows it.
"""

# The table reads best with a row on each line.
# ruff: noqa: E501

import argparse
import ast
import fcntl
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import stagewise
from stagewise.cli import check, run
from stagewise.cli.failure import explain_failure
from stagewise.cli.main import main
from stagewise.config.schema import config_schema
from stagewise.ingest import limits
from stagewise.messages import InputError
from stagewise.pipeline.folder import STATE, lock_folder
from stagewise.pipeline.job import INPUT_ERROR
from support import troubles
from support.data import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

USUAL = "--matrix m.tsv --samples s.csv"
CELLS = "!--samples --group condition --matrix"
FOLDER = "--samples four.csv --matrix"
MICE = "--matrix mice.tsv"
RESTART = f"{MICE} --samples restart.csv"
INTERACTION = "--methods interaction --set interaction.second_factor"
NORMALISED = "--set mvr_normalisation.enabled=true mvr_normalisation.max_clusters=3"
SCORES = "!--samples --matrix scores.tsv --methods scott_berger --set input.content=z_scores"
TAXA = "--matrix taxa.tsv --samples taxa.csv"
WHOLE = "--matrix whole.tsv --samples whole.csv"
TMM = "--set preprocess.normalisation=tmm"
SAMPLED = "--methods car --set car.model=autoregressive car.edges=edges.tsv"
CLUSTERS = r"The samples fall into clusters.* adjust for it: (.*?) \("
FOLLOWING = r"more than their groups.* adjust for it: (.*?) \("
METHODS = r"Choose a method that can: (.*)\."

BEFORE_THE_FIT = [
    # Files
    ("!--matrix", "No matrix is given", "--matrix m.tsv"),
    ("!--samples", "it does not say which group", "--samples s.csv"),
    ("!--samples --matrix fragpipe.tsv", "No sample sheet was given, so", "--samples named.csv"),
    ("!--samples --matrix lfq.tsv", "do not show their groups", "--samples s.csv"),
    ("--matrix word.tsv", "Correct it, or list it in input.missing", "--set input.missing=low"),
    ("--matrix infinite.tsv", r"To take them as missing, add (.*)\.", r"\1"),
    ("--matrix marks.tsv", r"name the decimal mark with (\S+ \S+)", r"\1"),
    ("--matrix marks.tsv", r"name the decimal mark with .* or (\S+)\.", r"--set \1"),
    ("--matrix twice.tsv", r"set input.duplicates to (\w+)", r"--set input.duplicates=\1"),
    ("--matrix twice.tsv", r"set input.duplicates to .* (\w+)\.", r"--set input.duplicates=\1"),
    ("--matrix twice.tsv --set input.duplicates=refuse", "choose a rule with", "--set input.duplicates=keep"),
    ("--matrix classes.tsv", "input.id_column can name another", "--set input.id_column=class"),
    ("--matrix no_ids.tsv", r"or name theirs with (.*)NAME", r"\1code"),
    ("--matrix square.tsv", r"Say which are the samples with (\S+ \S+)", r"\1"),
    ("--matrix rows.tsv", "If that is wrong, list those that do", "--set input.traits=age"),
    ("--matrix m.xlsx", "Choose another with input.matrix_w", "--set input.matrix_worksheet=second"),
    ("--samples latin.csv", r"name the file's encoding, as in (.*)\.", r"\1"),
    ("--samples latin.csv --set input.encoding=ascii", r"or name its encoding, as in (.*)\.", r"\1"),
    ("--samples two_names.csv", r"Choose one with --set (.*)NAME", r"--set \1one"),
    ("--samples repeated.csv --set input.sample_column=group", r"or name the column of sample names with (.*)NAME", r"\1one"),
    ("--set input.quantity=iBAQ", "so input.quantity cannot apply", "--set input.quantity=null"),
    ("--matrix long.tsv --set input.long_columns=feature", "input.long_columns: name three", "--set input.long_columns=feature,sample,value"),
    ("!--samples --matrix long_odd.tsv", "Make its rows agree", "--samples s.csv"),
    ("--matrix long_twice.tsv --set input.long_columns=Gene,sample,value", r"name a finer column of IDs with (.*)NAME", r"\1feature"),
    ("--matrix diann.tsv --samples named.csv", 'input.quantity can choose .*"(.*)"', r"--set input.quantity=\1"),
    ("--matrix diann.tsv --samples named.csv --set input.quantity=x", 'it has no quantity .*"(.*)"', r"--set input.quantity=\1"),
    ("--matrix tmt.tsv --samples plexes.csv", "Reporter intensities differ", "--covariates plex"),
    ("--matrix silac.tsv", "No ratio was inverted", "--set input.label_swaps=s1"),
    ("--matrix silac.tsv --set input.label_swaps=x", 'must be among the analysed samples of .*?"(.*?)"', r"--set input.label_swaps=\1"),
    ("--matrix msstats.tsv", "says that some samples of one group", "!--samples"),
    ("--matrix msstats.tsv", "says that some samples of one group", "--subject mouse"),
    ("--matrix msstats.tsv !--samples", r"To count them as independent, give (.*)\.", r"\1"),
    ("--matrix olink.tsv --samples named.csv", "Olink's quality control warns of \"(.*?)\"", r"--set design.exclude_samples=\1"),
    (SCORES, "so these may not be z-scores", "--levels s1"),
    (f"{SCORES} --covariates age", "holds z-scores", "!--covariates"),
    (f"{SCORES} --by sex", "A table of z-scores has no samples", "!--by"),
    ("!--samples --matrix series_matrix.txt", "the table has samples that !Sample_geo", "--samples accessions.csv"),
    # Reads
    (f"{FOLDER} together", "it holds several samples", "--samples s.csv --matrix together/b2.featureCounts.txt"),
    (f"{FOLDER} quant", "instead, set input.file_pattern", "--set input.file_pattern=abundance*"),
    (f"{FOLDER} quant", "To analyse genes, give a GTF", "--tx2gene map.tsv"),
    (f"{FOLDER} quant --tx2gene other_map.tsv", "it gives no gene", "--tx2gene map.tsv"),
    (f"{FOLDER} quant --tx2gene map.tsv", "See input.correct_lengths", "--set input.correct_lengths=false"),
    (f"{FOLDER} quant --lengths lengths.tsv", "is for a matrix, not a folder", "!--lengths"),
    (f"{FOLDER} quant --set input.file_pattern=x", "If one table holds all", USUAL),
    (f"{FOLDER} htseq --set input.quantity=x", "it has only counts", "--set input.quantity=null"),
    (f"{FOLDER} star", 'input.quantity can choose "(.*?)"', r"--set input.quantity=\1"),
    (f"{FOLDER} star --set input.quantity=x", 'STAR has no .*"(.*)"', r"--set input.quantity=\1"),
    ("--matrix counts.gene_counts_scaled.tsv --lengths lengths.tsv", "corrected for lengths already", "!--lengths"),
    ("--matrix counts.tsv --lengths few_lengths.tsv", "it lacks the lengths of", "--set input.correct_lengths=false"),
    ("--matrix counts.tsv --lengths lengths.tsv --pseudobulk mouse", "the lengths of single lanes", "--set input.correct_lengths=false"),
    # Cells and parts
    (f"{CELLS} cells.h5ad", "Sum them with --pseudobulk", "--pseudobulk sample --by cell_type"),
    (f"{CELLS} cells.h5ad", r"If they are independent samples, add (.*)\.", r"\1"),
    (f"{CELLS} cells.h5ad --set design.allow_cells=true", "--pseudobulk sums the cells", "--pseudobulk sample"),
    (f"{CELLS} cells.h5ad --pseudobulk genes", "so there is nothing to sum", "--pseudobulk sample"),
    (f"{CELLS} cells.h5ad --pseudobulk donor", r"To sum within each value, give (.*)\.", r"\1"),
    (f"{CELLS} cells.h5ad --pseudobulk sample --covariates genes", "leave it out of the design", "!--covariates"),
    (f"{CELLS} cells.h5ad --pseudobulk sample --set design.min_cells=99", r"no sample has at least .* (\d+)\.", r"--set design.min_cells=\1"),
    (f"{CELLS} layer.h5ad --pseudobulk sample", r"name their layer with (.*)NAME", r"\1umis_kept"),
    (f"{CELLS} layer.h5ad --pseudobulk sample --set input.layer=x", 'of which input.layer .*"(.*)"', r"--set input.layer=\1"),
    (f"{CELLS} counts.h5ad --pseudobulk sample", "Choose one with input.layer", "--set input.layer=counts"),
    ("--samples blank.csv --by tissue", "but --by needs 1 to", "--by sex"),
    ("--by group", "is both --by and --group", "--by sex"),
    ("--samples unlabelled.csv --by sex", "is a value, list it", "--set design.subset.sex=f,NA"),
    ("--samples empty_cell.csv --by site", r"To leave it out, give (.*)\.", r"\1"),
    # The design
    ("--samples no_group.csv", "its only evident factor", "--group arm"),
    ("--samples no_groups.csv", 'Name the column of groups .*?"(.*?)"', r"--group \1"),
    ("--samples unlabelled.csv", "is a level, list it", "--levels A,B,NA"),
    ("--levels A,B --baseline C", "Add it to --levels", "--levels A,B,C"),
    ("--levels A", "Check --group and --levels", "--levels A,B"),
    ("--group sample", "Check --group; levels need", "--group group"),
    ("--covariates group", "is the column of groups itself", "!--covariates"),
    ("--covariates age", r"If its values are labels, add (.*)\.", r"\1"),
    ("--covariates nth", r"If they are amounts, add (.*)\.", r"\1"),
    ("--samples labels.csv --covariates code", r"or if the values are labels add (.*)\.", r"\1"),
    ("--covariates nth --set design.numeric=nth design.categorical=nth", "is in both design", "--set design.numeric="),
    ("--samples wide_gap.csv --covariates age --set design.exclude_samples=s2", r"or leave samples out with (.*)\.", r"\1"),
    ("--covariates mouse", r"litters or batches, give it as (\S+ \S+)", r"!--covariates \1"),
    ("--covariates room", "Compare levels that share", "--levels A,B"),
    ("--covariates dose", "If you leave it out of --covariates", "!--covariates"),
    ("--formula ~group+(1|mouse) --subject sex", "There can be one column", "!--subject"),
    ("--formula ~group+mouse --contrast c=B-A", "take it out of the model and give", "--formula ~group --subject mouse"),
    ("--formula ~group/mouse --contrast c=B-A", r"take it out of the formula and give (.*)\.", r"--formula ~group \1"),
    (f"{RESTART} --formula ~group/mouse --contrast c=B-A", r"take it out of the formula and give (.*)\.", r"--formula ~group \1"),
    ("--contrast c=sex[m]-sex[f]", "add another with --formula", "--covariates sex"),
    ("--contrast c=group", r"Compare its levels, as in (.*),", r"!--contrast --contrast 'c=\1'"),
    ("--contrast c=group", "or test it as a whole", "!--contrast --test c=group"),
    ("--formula '~bs(age, df=4)' --contrast c=age", r"Compare two of its values, as in (.*),", r"!--contrast --contrast 'c=\1'"),
    ("--formula '~bs(age, df=4)' --contrast c=age", "or test it as a whole", "!--contrast --test c=age"),
    ("--contrast c=B-A-0.5*2", "for a threshold use --lfc", "!--contrast --contrast c=B-A --lfc 1"),
    ("--contrasts block.yaml", r"For a slope, add (.*)\.", r"\1"),
    ("--contrasts slope.yaml", r"If its numbers are labels, add (.*)\.", r"\1"),
    ("--contrasts models.yaml --contrast c=B-A", "it is not clear which --contrast", "!--contrast"),
    # Replicates
    ("--matrix copies.tsv", r"keep one of each set by adding (\S+)", r"--set design.exclude_samples=\1"),
    ("--matrix only_copies.tsv", "To analyse them as they are", "--set design.allow_copies=true"),
    (MICE, r"Run with --subject (\S+)", r"--subject \1"),
    (f"{MICE} --methods welch", r"Run with --subject (\S+) .and the default method", r"--subject \1 !--methods"),
    (f"{MICE} --subject sex", r"Run with --subject (\w+)", r"--subject \1"),
    (f"{MICE} --formula ~group+(1|sex)", r"Run with --subject (\w+), and take", r"--subject \1 --formula ~group"),
    (f"{MICE} --samples mouse_gap.csv", r'Run with --subject (\S+) .*"(.*)".*add them', r"--subject \1 --set design.exclude_samples=\2"),
    (f"{RESTART} --subject mouse", r"Run with --subject (\S+)\.", r"--subject \1"),
    (f"{RESTART} --covariates mouse", r"Run with --subject (\S+)", r"--subject \1"),
    ("--matrix days.tsv --samples days.csv --covariates sex", r"adjust for it: (\S+ sex,day)", r"\1"),
    ("--matrix days.tsv --samples day_gap.csv", r'fill that in, or add them', r"--covariates day --set design.exclude_samples=s18"),
    ("--matrix drift.tsv --samples drift.csv", r"adjust for it: (.*numeric.*?) \(", r"\1"),
    # Methods; each of a list is tried
    ("--methods welch --covariates sex", METHODS, r"--methods \1"),
    ("--methods sam --subject mouse", METHODS, r"--methods \1"),
    ("--methods joint --lfc 1", METHODS, r"--methods \1"),
    ("--methods welch --samples single.csv", r"Leave such a level out with (\S+ \S+)\.", r"\1"),
    ("--methods welch --samples single_of_two.csv", METHODS, r"--methods \1"),
    ("--methods sam --matrix gaps.tsv", r"Keep only complete features with (\S+ \S+)\.", r"\1"),
    ("--methods sam --matrix all_gaps.tsv", METHODS, r"--methods \1"),
    ("--matrix absent.tsv", r"If values are missing because they are low, use (.*)\.", r"\1"),
    ("--matrix noisy.tsv", r"Set preprocess.quality_weights to (\w+)", r"--set preprocess.quality_weights=\1"),
    ("--matrix noisy.tsv --methods sam", METHODS, r"--methods \1 --set preprocess.quality_weights=group"),
    ("--methods interaction --samples days.csv --covariates sex,day", r"For two factors, name .*?(--set \S+)COLUMN", r"!--covariates \1sex"),
    (f"{INTERACTION}=sex interaction.gene_column=x", "interaction tests one layout", "--set interaction.gene_column=null"),
    (f"{INTERACTION}=group", "the group column. Name another", "--set interaction.second_factor=sex"),
    (f"{INTERACTION}=day --samples day_gap.csv", 'has no level for "(.*?)"', r"--set design.exclude_samples=\1"),
    (f"{INTERACTION}=site --samples empty_cell.csv", r"Keep the full levels with (.*)\.", r"\1"),
    (f"{INTERACTION}=site --samples empty_cells.csv", r"Keep the full levels with (.*)\.", r"\1"),
    (f"{INTERACTION}=nth", "To adjust for a pairing instead", "--covariates nth --methods zcut,moderated_t"),
    ("--methods car", "car needs to know", "--gene-sets id_sets.gmt"),
    ("--methods car", "car needs to know", "--set car.edges=edges.tsv"),
    ("--methods car --set car.neighbourhoods=edges", "but no such file is given", "--set car.edges=edges.tsv"),
    ("--methods car --set car.neighbourhoods=lattice", "car needs annotation with a column", "--features lattice.tsv"),
    ("--methods car --gene-sets sets.gmt", "or use a file that lists the features", "--features genes.tsv"),
    ("--methods car --gene-sets sets.gmt --features aliases.tsv", "Name another column of the annotation", "--set input.symbol_column=alias"),
    ("--methods joint --set joint.factors=15", "Lower it, or set it to auto", "--set joint.factors=auto"),
    (f"{NORMALISED} --methods sam", "cannot follow mvr_normalisation", "--methods zcut,moderated_t"),
    (f"{NORMALISED} --methods sam", "cannot follow mvr_normalisation", "--set mvr_normalisation.enabled=false"),
    (f"{SCORES} {NORMALISED}", "mvr_normalisation needs the samples", "--set mvr_normalisation.enabled=false"),
    (f"{NORMALISED} --samples single_of_two.csv", r"Treat all samples as one group with (\S+ \S+)\.", r"\1"),
    (f"{NORMALISED} --samples single.csv", r"Or leave such a level out with (.*)\.", r"\1"),
    (f"{NORMALISED} --samples single_baseline.csv --baseline A", r"Or leave such a level out with (.*)\.", r"\1"),
    (f"{SAMPLED} car.d=0", "Set car.d above 0", "--set car.d=0.5"),
    ("--methods car --gene-sets id_sets.gmt --set car.neighbourhoods=lattice --features bad_lattice.tsv", "or list the neighbours in car.edges", "--set car.edges=edges.tsv car.neighbourhoods=edges"),
    ("--methods joint --samples many.csv --matrix many.tsv", "Choose some with --levels", "--levels L0,L1"),
    # Preprocessing
    ("--matrix zeros.tsv", "If zero means not measured", "--set preprocess.zero_is_missing=true"),
    ("--matrix cpm.tsv", "To analyse the values as intensities", "--set preprocess.transform=glog"),
    ("--matrix shifted.tsv", "A shifted bulk was corrected", "--set preprocess.normalisation=none"),
    ("--matrix shifted.tsv", "A shifted bulk was corrected", "--set preprocess.controls=g20,g21,g22"),
    ("--matrix shifted.tsv --set preprocess.normalisation=none", "A shifted bulk was left", "--set preprocess.normalisation=auto"),
    ("--matrix counts.tsv --set preprocess.min_count=99999", r"No feature is left.* Relax (\S+)\.", r"--set \1=10"),
    ("--matrix floored.tsv", r"preprocess.min_mean to ([\d.]+)", r"--set preprocess.min_mean=\1"),
    ("--matrix offset.tsv", r"for example to (\w+)", r"--set preprocess.normalisation=\1"),
    ("--matrix raw.tsv", "If that is wrong, set preprocess.scale", "--set preprocess.scale=log"),
    ("--matrix raw.tsv --set preprocess.scale=log", r"may be wrong. Set preprocess.scale to (\w+),", r"--set preprocess.scale=\1"),
    ("--matrix raw.tsv --set preprocess.scale=log", r"or preprocess.transform to (\w+)", r"--set preprocess.transform=\1"),
    (f"{WHOLE} --set preprocess.scale=log", r"may be wrong. Set preprocess.scale to (\w+) or", r"--set preprocess.scale=\1"),
    (f"{WHOLE} --set preprocess.scale=log", r"may be wrong. Set preprocess.scale to \w+ or (\w+)", r"--set preprocess.scale=\1"),
    (WHOLE, r"The values could be counts or.* as in (.*)\.", r"\1"),
    (WHOLE, r"The values could be counts or.* or to (\w+)", r"--set preprocess.scale=\1"),
    ("--matrix near_stand_in.tsv", r"Set preprocess.missing_value to (\S+)", r"--set preprocess.missing_value=\1"),
    ("--matrix near_stand_in.tsv", r"Set preprocess.missing_value to .* else to (\w+)", r"--set preprocess.missing_value=\1"),
    ("--matrix stand_in.tsv", r"If they were measured, set (\S+) to (none)", r"--set \1=\2"),
    ("--matrix log_zeros.tsv", r"If they were measured, set (\S+) to (false)", r"--set \1=\2"),
    (TAXA, "To choose another, or all, set preprocess.rank", "--set preprocess.rank=genus"),
    (TAXA, "To choose another, or all, set preprocess.rank", "--set preprocess.rank=all"),
    (f"{TAXA} --set preprocess.rank=strain", r"config: preprocess.rank is .* only the ranks .* Set it to (\w+)", r"--set preprocess.rank=\1"),
    ("--set preprocess.rank=genus", r"config: preprocess.rank is .* no nested ranks. Set it to (\w+)", r"--set preprocess.rank=\1"),
    ("--matrix absent.tsv --set preprocess.controls=g1", "no feature of preprocess.controls has", "--set preprocess.controls=g1,g20,g21"),
    ("--matrix absent.tsv --set preprocess.controls=g1", "no feature of preprocess.controls has", "--samples single_baseline.csv --levels B,C"),
    ("--matrix faint_control.tsv --set preprocess.controls=g1", "the filters removed every feature", "--set preprocess.min_count=1 preprocess.min_total=5"),
    (f"--matrix negative.tsv {TMM} preprocess.scale=counts", r"and preprocess.normalisation to (\w+)", r"--set preprocess.scale=intensity preprocess.normalisation=\1"),
    (f"--matrix negative.tsv {TMM} preprocess.scale=counts", r"and preprocess.normalisation to (\w+)", r"--set preprocess.scale=log preprocess.normalisation=\1"),
    ("--matrix raw_zero.tsv", "To treat them as missing, set", "--set preprocess.zero_is_missing=true"),
    ("--matrix raw_zeros.tsv --set preprocess.transform=log2", "They have no logarithm", "--set preprocess.transform=glog"),
    ("--matrix negative.tsv --set preprocess.scale=counts", "a count cannot be negative", "--set preprocess.scale=intensity"),
    ("--matrix raw.tsv --set preprocess.scale=fraction", "a fraction lies between", "--set preprocess.scale=intensity"),
    ("--matrix raw.tsv --set preprocess.scale=intensity preprocess.normalisation=tmm", r"Leave it out, or set preprocess.scale to (\w+)", r"--set preprocess.scale=\1"),
    (f"--matrix raw.tsv {TMM} preprocess.scale=intensity", "but the values are taken to be .* Leave it out", "--set preprocess.normalisation=auto"),
    ("--matrix raw.tsv --set preprocess.normalisation=glog preprocess.transform=log2", "which transforms the values itself", "--set preprocess.transform=auto"),
]  # fmt: skip

# Warnings that must also be gone once their advice is followed.
CURED = [
    ("--matrix empty_library.tsv", 'Nearly empty, beside a median .*?"(.*?)"', r"--set design.exclude_samples=\1"),
    ("--matrix outlier.tsv", r"Setting preprocess.quality_weights to (\w+)", r"--set preprocess.quality_weights=\1"),
    ("--matrix no_bulk.tsv", "If some features are known not to change", "--set preprocess.controls=g21,g23,g25"),
    ("--matrix one_sided.tsv --samples one_sided.csv", "If some features are known not to change", "--set preprocess.controls=g1,g2,g3"),
    ("--matrix batches.tsv --samples batches.csv", CLUSTERS, r"\1"),
    ("--matrix batches.tsv --samples batches.csv --formula ~group*sex", CLUSTERS, r"\1"),
    ("--matrix batches.tsv --samples numbered_batches.csv", CLUSTERS, r"\1"),
    ("--matrix batches.tsv --samples numbered_batches.csv --covariates dice --set design.categorical=dice", CLUSTERS, r"\1"),
    ("--matrix astray.tsv --samples astray.csv", FOLLOWING, r"\1"),
    ("--matrix astray.tsv --samples astray.csv --formula ~group+sex", FOLLOWING, r"\1"),
    ("--matrix astray.tsv --samples numbered_astray.csv", FOLLOWING, r"\1"),
]  # fmt: skip

IN_ANALYZE = [
    ("--contrasts models.yaml", 'choose those of one with design.contrast_ids, .*"(.*)"', r"--set design.contrast_ids=\1"),
    ("--contrasts kinds.yaml", 'choose those of one kind .*"(.*)"', r"--set design.contrast_ids=\1"),
    ("", "have no known order", "--levels A,B,C"),
    ("--levels A,B,C", "If these levels have no order", "--set patterns.ordered=false"),
    ("--set threshold.rule=top", "Set threshold.rule to fdr", "--set threshold.rule=fdr"),
    ("--gene-sets sets.gmt", "or use sets that list the same", "--features genes.tsv"),
    ("--gene-sets id_sets.gmt --set pathways.min_size=40", "Change pathways.min_size", "--set pathways.min_size=5"),
    ("--set preprocess.min_variance=0.05", "Filter on the mean instead", "--set preprocess.min_variance=0 preprocess.min_mean=7"),
    ("--methods sam --set sam.q_values=published", r"Set sam.q_values to (\w+)", r"--set sam.q_values=\1"),
    ("--methods mvr --samples unequal.csv --set mvr.resampling=permutation mvr.max_clusters=3", r"The levels differ in size.* (\S+) is safer", r"--set \1"),
    ("--methods car --features places.tsv", "If there are several, name the column", "--set car.chromosome_column=where"),
    (f"{INTERACTION}=sex interaction.null_distribution=gene", r"For a list of genes, use (.*)\.", r"--set \1"),
    (f"{NORMALISED} --matrix gaps.tsv", r"Keep only complete features with (\S+ \S+)\.", r"\1"),
    (f"{NORMALISED} --matrix few_complete.tsv", r"Too few are complete to go on with, so set (\S+) to (\w+)", r"--set \1=\2"),
    (f"{NORMALISED} preprocess.transform=log2 preprocess.scale=auto --matrix raw_zeros.tsv", r"of raw intensities, (\S+ \S+) keeps", r"\1"),
    ("--methods joint --matrix confounded.tsv", "set joint.factors to 0", "--set joint.factors=0"),
    ("--methods joint --matrix responding.tsv", "set joint.max_confounding to 1", "--set joint.max_confounding=1"),
    (f"{SAMPLED} car.sweeps=100 car.burn_in=100 car.chains=2 car.other_alphas=", "The chains of car disagree", "--set car.sweeps=150 car.burn_in=120"),
]  # fmt: skip

IN_ADJUST = [
    ("--kind null_probability --adjustment storey", "--adjustment applies to p-values only", "!--adjustment"),
    ("--out .", r"is not a plain file. Name one, such as (\S+)\.", r"--out \1"),
    ("--out p.tsv", "is the input, which is never overwritten", "--out other.tsv"),
    ("--out new.xlsx", r"the new table is text. End its name with (\S+)", r"--out new\1"),
    ("--out new.xlsx", r"the new table is text. End its name with .* or (\S+)\.", r"--out new\1"),
]  # fmt: skip

# What the report's pages and figures advise. It does not depend on the study.
IN_THE_REPORT = [
    ("add <code>--gene-sets</code>", "--gene-sets id_sets.gmt"),
    ("test their difference with <code>--contrast", "--contrast c=C-B"),
    ("<code>--levels</code>. These are", "--levels A,B,C"),
    ("<code>--covariates</code>, unless", "--covariates sex"),
    ("set moderated_t.trend to true", "--methods moderated_t --set moderated_t.trend=true"),
]

# Text that names an option only as the place of a mistake, as a cause, or in the command's help.
NO_ADVICE = (
    *("figures.colours gives", "figures.font is", "without --features", "a run with --by"),
    *("--sizes takes whole numbers", "This figure needs real data", "and the scenario needs"),
    *("must be a list of values", "has no use for"),
    *("No feature has", "preprocess.unit was not used"),
    *("They stay in, as", "write it as key.path=value", "# Fill in", "stagewise run --config"),
    *("With mvr.confirm_features off", "there is no scenario", "Only the … … of … rows"),
    *("test against a threshold", "allow for subjects", "the features' annotation (beside"),
    *("With z-scores alone", "a draft one is written", "--help`", "Whatever follows --"),
    *("any key of the config", "--fdr is", "--false-calls is", "is not a known encoding"),
    *("it has no layer", "there is no contrast", "in the annotation", "need counts."),
    *('that matches "…"', "Dropped … with fewer", "leave no sample", "to exclude (design"),
    *("makes its own q-values", "too few values for", "which is not the ID", "are in SDs of"),
    *("there is no column", "the only evident choice", "Give its case"),
    *("the changed share is at its limit", "Removed … of … features"),
)

# Advice that no row can provoke, with the test that provokes and follows it.
HERE = "cli/test_advice.py::"
FOLLOWED_BY = {
    "--default-storage-provider": "workflow/test_storage.py::test_inputs_come_from_the_storage_and_results_go_there",
    "its housekeeping genes": "ingest/test_vendors.py::test_nanostring_keeps_zero_counts_and_drops_control_probes",
    "made for RNA-seq": "ingest/test_vendors.py::test_a_sparse_cohort_of_taxa_is_let_in_and_told_of_the_filter",
    "For the default test": "released/test_format_1.py::test_a_stored_record_reruns_its_own_test_of_gene_sets_and_says_how_to_get_todays",
    "A draft is in": HERE + "test_a_draft_sheet_runs_once_it_is_filled_in",
    "To go on without a value": HERE + "test_a_run_goes_on_without_the_part_that_failed",
    "If it holds single cells": HERE + "test_cells_beyond_the_limit_of_samples_can_be_summed",
    "Wait for it to end": HERE + "test_a_locked_folder_can_be_waited_for_or_avoided",
    "Run without --touch": "workflow/test_safety.py::test_touch_mends_the_times_of_current_files_and_of_no_others",
    "choose an empty --out": "pipeline/test_adapter.py::test_an_unguarded_run_fills_only_an_empty_folder",
    "--report would replace": "report/test_workflow.py::test_snakemakes_own_report_lists_the_results",
    "Name the terms to test": "linear/test_many_pairs.py::test_a_weighted_test_of_the_pairs_themselves_is_refused",
    "will not overwrite them": "workflow/test_sites.py::test_as_a_module",
    "set shuffle.slow_methods": "shuffle/test_plan.py::test_slow_methods_are_checked_on_request",
    "Set shuffle.renormalise": "shuffle/test_plan.py::test_mvr_normalisation_is_redone_on_request_and_otherwise_a_caveat",
}

BLOCKS = "|".join(config_schema()["properties"])
OPTION = re.compile(rf"(?<![\w-])--[a-z][a-z0-9-]+|(?<![\w./])(?:{BLOCKS})\.[a-z_…]+")


def changed(words, more):
    words = list(words)
    for word in shlex.split(more):
        if word.startswith("!"):
            del words[words.index(word[1:]) : words.index(word[1:]) + 2]
        else:
            words.append(word)
    for name in (word.rpartition("=")[2] for word in words):
        if name in troubles.FILES and not Path(name).exists():
            troubles.write(Path(name))
    return words


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return tmp_path_factory.mktemp("advice")


@pytest.fixture
def checked(inputs, monkeypatch, capsys):
    """Whether `check` passes, and what it says. Without a sheet it would write a draft instead."""
    monkeypatch.chdir(inputs)
    monkeypatch.setattr(check, "_lacks_sheet", lambda source: False)
    return lambda words: (main(["check", *words]) == 0, "".join(capsys.readouterr()))


def analysed(words):
    """Whether `analyze` passes with the config of these options, and what it says."""
    parser = argparse.ArgumentParser()
    run.add_arguments(parser, needs_out=False)
    config = run.config_from(parser.parse_args(words))
    matrix, samples, features = (
        path and pd.read_csv(path, sep="," if path.endswith("csv") else "\t", index_col=0)
        for path in map(config["input"].get, ("matrix", "samples", "features"))
    )
    method = config["methods"][0]
    try:
        result = stagewise.analyze(
            matrix, samples=samples, features=features, method=method, config=config
        )
    except InputError as error:
        return False, str(error)
    return True, "\n".join(note.text for note in result.notes)


def follow(attempt, given, pattern, then, usual=USUAL):
    """Provoke the advice and follow it; what is said then."""
    words = changed(changed([], usual), given)
    said = attempt(words)[1]
    found = next(filter(None, (re.search(pattern, line) for line in said.splitlines())), None)
    assert found, said
    advice = found.expand(then).replace(", ", ",") if pattern == METHODS else found.expand(then)
    for key in re.findall(r"[a-z_]+\.\w+(?=[.=])", advice):
        assert key in found.string + given
    passes, said = attempt(changed(words, advice))
    assert passes, f"{advice}\n{said}"
    assert "was not analysed" not in said or "To leave it out" in pattern
    return said


@pytest.mark.parametrize(("given", "pattern", "then"), BEFORE_THE_FIT)
def test_advice_before_the_fit(checked, given, pattern, then):
    follow(checked, given, pattern, then)


@pytest.mark.parametrize(("given", "pattern", "then"), CURED)
def test_advice_that_ends_its_warning(checked, given, pattern, then):
    assert not re.search(pattern, follow(checked, given, pattern, then))


@pytest.mark.parametrize(("given", "pattern", "then"), IN_ADJUST)
def test_advice_of_adjust(inputs, monkeypatch, capsys, given, pattern, then):
    def adjusted(words):
        return main(["adjust", *words]) == 0, "".join(capsys.readouterr())

    monkeypatch.chdir(inputs)
    assert "Wrote" in follow(adjusted, given, pattern, then, "p.tsv --column p --out q.tsv")


@pytest.mark.parametrize(
    ("matrix", "scale", "transform"),
    [
        *(("negative.tsv", scale, "auto") for scale in ("auto", "counts", "intensity", "log")),
        ("negative_logs.tsv", "auto", "auto"),
        ("negative.tsv", "auto", "glog"),
        ("counts.tsv", "auto", "glog"),
        ("counts.tsv", "counts", "glog"),
    ],
)
def test_every_way_out_of_a_misplaced_tmm_runs(checked, matrix, scale, transform):
    given = (
        f"{USUAL} --matrix {matrix} {TMM} preprocess.scale={scale} preprocess.transform={transform}"
    )
    words = changed([], given)
    passes, said = checked(words)
    left_out = [f"{key}=auto" for key in re.findall(r"config: (\S+) is .* Leave it out", said)]
    ways = [left_out] * bool(left_out)
    for scales, also in re.findall(r"set preprocess.scale to (\w+(?: or \w+)?)(, and)?", said):
        ways += [
            [f"preprocess.scale={other}", *["preprocess.normalisation=auto"] * bool(also)]
            for other in scales.split(" or ")
        ]
    assert ways and not passes, said
    for way in ways:
        passes, said = checked([*words, "--set", *way])
        assert passes, f"{way}\n{said}"


def test_a_draft_sheet_runs_once_it_is_filled_in(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = changed(["check"], "--matrix m.tsv")
    assert main(words) == 0
    advice = re.search(r"fill them in, then add (--samples (.*))", capsys.readouterr().out)
    draft = pd.read_csv(advice[2], sep="\t", index_col="sample")
    draft.assign(group=troubles.GROUPS).to_csv(advice[2], sep="\t")
    assert main(changed(words, advice[1])) == 0
    assert "A (6), B (6), C (6)" in capsys.readouterr().out


def test_a_run_goes_on_without_the_part_that_failed(checked, tmp_path):
    def attempt(words):
        """What `check` says, passed through the logs that a failed run would leave."""
        passes, said = checked(words)
        if passes:
            return passes, said
        log = tmp_path / "logs/parts/m/prepare.log"
        log.parent.mkdir(parents=True)
        log.write_text(f"{INPUT_ERROR}\n{said}")
        (tmp_path / "run.log").write_text("Error in rule prepare:\n log: logs/parts/m/prepare.log")
        with pytest.raises(InputError, match="there is no read") as raised:
            explain_failure(tmp_path / "run.log", tmp_path)
        return False, str(raised.value)

    given = "--matrix no_library.tsv --by sex"
    said = follow(attempt, given, "To go on without a value", "--set design.subset.sex=f")
    assert re.findall("== (.*) ==", said) == ["f"]


def test_cells_beyond_the_limit_of_samples_can_be_summed(checked, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SAMPLES", 100)
    said = follow(checked, f"{CELLS} cells.h5ad", "If it holds single cells", "--pseudobulk sample")
    assert "6 matched" in said


def test_a_locked_folder_can_be_waited_for_or_avoided(tmp_path):
    def held(out):
        with (out / STATE / "lock").open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    busy, other = tmp_path / "busy", tmp_path / "other"
    (busy / STATE).mkdir(parents=True)
    with (busy / STATE / "lock").open("w") as first_run:
        fcntl.flock(first_run, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="Wait for it to end, or choose another --out"):
            lock_folder(busy)
        lock_folder(other)
    lock_folder(busy)
    assert held(busy) and held(other)


@pytest.mark.parametrize(("given", "pattern", "then"), IN_ANALYZE)
def test_advice_of_a_whole_analysis(inputs, monkeypatch, given, pattern, then):
    monkeypatch.chdir(inputs)
    follow(analysed, given, pattern, then)


@pytest.mark.parametrize("then", dict(IN_THE_REPORT).values())
def test_advice_of_the_report(checked, then):
    passes, said = checked(changed([], f"{USUAL} {then}"))
    assert passes, said


@pytest.mark.parametrize(
    ("given", "refused"),
    [
        ("--covariates room", "--subject"),
        ("--covariates dose", "--subject|--levels"),
        ("--samples unique.csv --covariates size", "design.categorical"),
        ("--matrix only_copies.tsv", "design.exclude_samples"),
        ("--matrix rooms.tsv --samples rooms.csv", "--covariates"),
        ("--methods welch --samples single_of_two.csv", "--levels"),
        (f"{NORMALISED} --samples single_of_two.csv", "--levels"),
        ("--methods sam --matrix all_gaps.tsv", "max_missing"),
        (f"{INTERACTION}=site --samples empty_cell.csv --levels A,B", "--levels|design.subset"),
        (f"{CELLS} cells.h5ad --pseudobulk sample --covariates genes", "--pseudobulk"),
    ],
)
def test_advice_that_would_be_refused_is_not_given(checked, given, refused):
    said = checked(changed(changed([], USUAL), given))[1]
    assert not re.search(refused, said)


@pytest.mark.parametrize("matrix", ["all_gaps.tsv", "few_complete.tsv"])
def test_mvr_is_not_sent_to_complete_features_that_are_too_few(inputs, monkeypatch, matrix):
    monkeypatch.chdir(inputs)
    said = analysed(changed([], f"{USUAL} {NORMALISED} --matrix {matrix}"))[1]
    assert "cannot use missing values" in said
    assert "max_missing" not in said


def messages():
    """The sentences of the library and of the report's pages that name an option or a setting."""
    library = Path(stagewise.__file__).parent
    for path in (path for path in library.rglob("*.py") if path.parent.name != "legacy"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        inner = {node.value for node in nodes if isinstance(node, ast.Expr)}
        inner |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in (n for n in nodes if isinstance(n, ast.JoinedStr | ast.Constant)):
            parts = getattr(node, "values", [node])
            text = "".join(str(p.value) if isinstance(p, ast.Constant) else "…" for p in parts)
            if node not in inner and len(text.split()) > 3:
                yield text
    for path in library.rglob("*.html"):
        yield from (line for line in path.read_text("utf-8").splitlines() if "<code>--" in line)


def test_the_tests_that_stand_for_rows_exist():
    for test in FOLLOWED_BY.values():
        file, name = test.split("::")
        assert f"def {name}(" in (ROOT / "tests" / file).read_text(encoding="utf-8")


def test_no_advice_is_without_a_row():
    rows = (*BEFORE_THE_FIT, *CURED, *IN_ANALYZE, *IN_ADJUST)
    known = [re.split(r"[(\\]|\.\*", pattern)[0].strip(' "') for _, pattern, _ in rows]
    assert min(map(len, known)) > 10
    known += [*dict(IN_THE_REPORT), *NO_ADVICE, *FOLLOWED_BY]
    lacking = [m for m in messages() if OPTION.search(m) and not any(k in m for k in known)]
    assert not lacking, "\n".join(["Give each a row, or list it if it advises nothing:", *lacking])
