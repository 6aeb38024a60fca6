"""`report.html`: one page that holds its own styles, script, pictures and data."""

import base64
import io
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import yaml
from PIL.PngImagePlugin import PngImageFile

from stagewise.figures import catalogue as gallery
from stagewise.figures.catalogue import COURSE_PROFILES, PATTERN_PROFILES, figures_of
from stagewise.files.names import hypothesis_files, trust_files
from stagewise.fit.declaration import FigureInfo
from stagewise.methods.mvr import normalisation_figures
from stagewise.quality.samples import quality_table
from stagewise.report import answer, sections
from stagewise.report import answer as contrasts
from stagewise.report import answer as courses
from stagewise.report.explorer import Budget, Explorer, explorer_data
from stagewise.report.paragraph import methods_paragraph
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.sections import sample_map
from stagewise.report.templating import assets, template_environment

# -- Figure files as pictures inside the page

_PIXELS_PER_INCH = 104
_MOST_PIXELS, _TALLEST = 1600, 8
_FEW_METHODS = 3


@dataclass(frozen=True)
class Picture:
    """A figure as a data URI, its size on the page, and where its files are.

    A figure with nothing to draw has only a `sentence`.
    """

    info: FigureInfo
    source: str
    width: int
    height: int
    stem: str
    sentence: str = ""


@dataclass
class Album:
    """The page's pictures, each encoded once. One that had to give way has no `source`."""

    out: Path
    methods: int
    pictures: dict[str, Picture] = field(default_factory=dict)
    _ahead: dict[str, Picture] = field(default_factory=dict)

    def __call__(self, folder: str, info: FigureInfo) -> Picture:
        stem = f"{folder}/{info.name}"
        if stem not in self.pictures:
            ahead = self._ahead.get(stem)
            self.pictures[stem] = ahead or picture(self.out, self.methods, folder, info)
        return replace(self.pictures[stem], info=info)

    def encode(self, files: Iterable[str], threads: int) -> None:
        """Encode the PNGs among `files` ahead of need, side by side."""

        def encoded(path: Path) -> Picture:
            folder = path.parent.relative_to(self.out).as_posix()
            return picture(self.out, self.methods, folder, FigureInfo(path.stem, "", "", ""))

        with ThreadPoolExecutor(threads) as pool:
            found = pool.map(encoded, [Path(file) for file in files if file.endswith(".png")])
            self._ahead |= {shown.stem: shown for shown in found}

    def trim(self, room: int, lead: str) -> int:
        """Give up the largest until the rest fit, the other methods' first; the bytes saved."""

        def worth(shown: Picture) -> tuple[bool, int]:
            return shown.stem.split("/")[0] in ("figures", lead), -len(shown.source)

        size, saved = sum(len(shown.source) for shown in self.pictures.values()), 0
        for shown in sorted(self.pictures.values(), key=worth):
            if size - saved > room:
                saved += len(shown.source)
                self.pictures[shown.stem] = replace(shown, source="")
        return saved


def picture(out: Path, methods: int, folder: str, info: FigureInfo) -> Picture:
    """Embed `<folder>/<name>.png` as WebP, which takes a fraction of the room.

    A run of many `methods` has a hundred figures, and gives up some sharpness to stay mailable.
    """
    density, quality = (1.5, 80) if methods <= _FEW_METHODS else (1.1, 72)
    stem = f"{folder}/{info.name}"
    with PngImageFile(out / f"{stem}.png") as stored:
        if sentence := stored.info.get("Description"):
            return Picture(info, "", 0, 0, stem, sentence)
        # The panels of a hundred contrasts would be too small to read, and slow to unpack.
        if stored.height > _TALLEST * stored.width:
            return Picture(info, "", 0, 0, stem)
        scale = _PIXELS_PER_INCH / stored.info["dpi"][0]
        width, height = (round(scale * side) for side in stored.size)
        image = stored.convert("RGB")
    image.thumbnail((min(_MOST_PIXELS, round(density * width)), _TALLEST * _MOST_PIXELS))
    packed = io.BytesIO()
    image.save(packed, "WEBP", quality=quality, method=2)
    source = f"data:image/webp;base64,{base64.b64encode(packed.getvalue()).decode()}"
    return Picture(info, source, width, height, stem)


# -- Keeping the page small enough to mail, whatever the run holds

_MARGIN = 0.97


def tighter(budget: Budget, run: RunResults, explorer: Explorer, excess: int) -> Budget:
    """A budget whose data take `excess` bytes less.

    The values of single samples give way first, down to a third of the room; then the tables too.
    """
    values = len(explorer.blocks["values"])
    tables = sum(map(len, explorer.blocks.values())) - values
    room = _MARGIN * max(values + tables - excess, 0)
    for_values = min(values, max(room - tables, room / 3))
    kept_values = explorer.with_values * len(run.study.samples) * for_values / values
    budget = replace(budget, values=int(kept_values))
    if (share := (room - for_values) / tables) >= 1 - 1e-9:
        return budget
    lead, *others = (explorer.rows[r.method.name] * r.calls.shape[1] for r in run.methods)
    return replace(
        budget,
        leading_results=int(share * lead),
        other_results=int(share * len(others) * max(others, default=0)),
        annotation_letters=int(share * budget.annotation_letters),
        intervals=int(share * budget.intervals),
        absent=int(share * budget.absent),
    )


# -- The page

_STYLES = ("page.css", "tables.css", "explorer.css", "plots.css")
_SCRIPTS = (
    *(
        "blocks.js",
        "elements.js",
        "state.js",
        "chart.js",
        "cloud.js",
        "saving.js",
        "spreadsheet.js",
    ),
    *("names.js", "query.js", "controls.js", "table.js", "trace.js", "values.js", "volcano.js"),
    *("heatmap.js", "barcodes.js", "samples.js", "contrasts.js", "page.js"),
)
_PICTURES_SHARE, _MOST_TRIES = 0.5, 8


def render_page(
    run: RunResults,
    out: Path,
    budget: Budget | None = None,
    figures: Iterable[str] = (),
    threads: int = 1,
    part: str = "",
) -> str:
    """The page for a run whose figures are in the result folder `out`.

    While it is too large, its pictures are held to half the room and its data are cut. The
    files of any `figures` are encoded first, on several threads. `part` is the folder of one
    analysis of several, whose page links to their overview.
    """
    budget, album = budget or Budget(), Album(out, len(run.methods))
    album.encode(figures, threads)
    overview = part and "../" * len(Path(part).parts) + "report.html"
    render, explorer = _renderer(run, album), explorer_data(run, budget)
    for _ in range(_MOST_TRIES):
        page = render(explorer=explorer, overview=overview)
        if (excess := len(page.encode()) - budget.page_bytes) <= 0:
            break
        excess -= album.trim(int(_PICTURES_SHARE * budget.page_bytes), run.methods[0].method.name)
        if excess > 0:
            budget = tighter(budget, run, explorer, excess)
            explorer = explorer_data(run, budget)
    return page


def _renderer(run: RunResults, album: Album) -> Callable[..., str]:
    """The template with all but its `explorer` filled in."""
    environment = template_environment()
    environment.globals.update(
        answer=answer,
        contrasts=contrasts,
        courses=courses,
        sections=sections,
        gallery=gallery,
        files=hypothesis_files(run.study.design),
        trust_files=trust_files(run.study.design),
        picture=album,
    )
    return partial(
        environment.get_template("page.html").render,
        run=run,
        study=run.study,
        lead=run.methods[0],
        samples=run.quality and quality_table(run.study, run.quality),
        sample_map=sample_map(run),
        paragraph=methods_paragraph(run),
        course_profiles=COURSE_PROFILES,
        profiles=PATTERN_PROFILES,
        feature_figures=_feature_figures,
        diagnostics=_diagnostics,
        normalisation_figures=normalisation_figures(run.config),
        settings=yaml.safe_dump(run.config, sort_keys=False, allow_unicode=True),
        styles=assets(_STYLES),
        script=assets(_SCRIPTS),
    )


def _feature_figures(results: MethodResults) -> list[FigureInfo]:
    own = [info for info in results.method.figures if info.shows_calls]
    return [gallery.VOLCANO, *own] if results.levels else []


def _diagnostics(results: MethodResults) -> list[FigureInfo]:
    elsewhere = [COURSE_PROFILES, PATTERN_PROFILES, *_feature_figures(results)]
    return [info for info in figures_of(results.method) if info not in elsewhere]
