"""The long tables of MSstats and MSstatsTMT, once peptides have been summarised to proteins."""

from stagewise.design.sheet import SAMPLE_HEADERS
from stagewise.ingest.formats.long import LongTool
from stagewise.ingest.formats.tools import CONTAMINANT, DECOY, Flag, Quantity

PROTEINS = LongTool(
    "a protein table of MSstats",
    ids=("protein", "proteinname"),
    quantities=(
        Quantity("LogIntensities", "log"),
        Quantity("Abundance", "log"),
        Quantity("Intensity"),
    ),
    flags=(
        DECOY,
        CONTAMINANT,
        Flag("empty or reference channel", ("condition",), "Norm|Empty"),
        Flag("heavy standard", ("isotopelabeltype",), "H|heavy"),
    ),
    samples=("originalrun", "run"),
    channel="channel",
    further=".+",
    unless=SAMPLE_HEADERS,
    group="condition",
    subject=("subject", "bioreplicate", "subjectoriginal"),
)
