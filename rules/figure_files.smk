# How the rules of figures and of the report name their files.

from stagewise.figures.catalogue import FORMATS

# Every figure file that a rule has declared.
FIGURE_FILES = []


def figure_files(folder, figures, category, subcategory=None):
    """Each figure's file in each format, as a rule's outputs. `snakemake --report` shows the PNG."""
    files = []
    for figure in figures:
        for suffix in FORMATS:
            path = OUT.result(f"{folder}/{figure.name}.{suffix}")
            FIGURE_FILES.append(path)
            shown = report(
                path, category=category, subcategory=subcategory, labels={"figure": figure.title}
            )
            files.append(shown if suffix == "png" else path)
    return files


def method_files(name, with_calls=True):
    """A method's stored results as a rule's inputs, under the names that `load_view` reads."""
    files = {f"{name}_fit": OUT.stored(f"fit/{name}")}
    if with_calls:
        files[f"{name}_decisions"] = DECISIONS[name]
    if with_calls and name in PATTERNED:
        files[f"{name}_patterns"] = OUT.stored(f"patterns/{name}")
    return files
