"""From calls on the real and the shuffled labels to a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table
from stagewise.legacy import keep_former_names
from stagewise.messages import Note


@dataclass(frozen=True)
class ShuffleCheck:
    """The outcome for every selected method.

    Attributes
    ----------
    table
        `shuffle_check.tsv`, a row for each checked method and contrast: `method`, `contrast`,
        `real_calls`, `shuffled_median`, `shuffled_90th_percentile`, `share_with_calls`,
        `shuffles`, `flagged` (0 or 1) and `verdict`. It has no rows if nothing was checked.
    sentences
        One plain sentence for each selected method, checked or not.
    flagged
        The methods whose shuffled calls are a sizeable share of their real ones.
    notes
        A warning for each flagged method, and what limited the check.
    """

    table: Table
    sentences: dict[str, str]
    flagged: tuple[str, ...]
    notes: tuple[Note, ...]


# -- The verdict

_ENOUGH_TO_CLEAR, _ENOUGH_TO_FLAG = 5, 2
_COLUMNS = (
    "method",
    "contrast",
    "real_calls",
    "shuffled_median",
    "shuffled_90th_percentile",
    "share_with_calls",
    "shuffles",
    "flagged",
    "verdict",
)


@dataclass(frozen=True)
class CallCounts:
    """A method's number of calls in each contrast: real, and as shuffles × contrasts.

    `refusals` holds the reason for each shuffle that it could not fit.
    """

    contrasts: tuple[str, ...]
    real: IntArray
    shuffled: IntArray
    refusals: tuple[str, ...] = ()


def judge(
    outcomes: Mapping[str, CallCounts | str],
    max_share: float,
    wanted: int,
    caveats: Sequence[str] = (),
    shuffled: str = "labels",
) -> ShuffleCheck:
    """Judge each method by its tally; text in place of one says why it was not checked.

    A contrast is flagged when the median shuffle makes more calls than `max_share` of the real
    ones. With under five shuffles all of them must, and nothing is cleared. The sentences call what
    was `shuffled` by that word.
    """
    parts: list[Table] = []
    sentences, flagged, notes = {}, [], []
    for name, tally in outcomes.items():
        if isinstance(tally, CallCounts) and len(tally.shuffled) == 0:
            tally = f"it could fit no shuffle ({tally.refusals[0].rstrip('.')})"
        if isinstance(tally, str):
            sentences[name] = f"The shuffle check left out {name}, because {tally}."
            notes.append(Note(sentences[name]))
            continue
        flags = _flags(tally, max_share)
        parts.append(_rows(name, tally, flags))
        sentences[name] = _sentence(name, parts[-1], shuffled)
        if flags.any():
            flagged.append(name)
        if flags.any() or len(tally.shuffled) < _ENOUGH_TO_CLEAR:
            notes.append(Note(sentences[name], warning=bool(flags.any())))
        notes += _limits(name, tally, wanted)
    notes += map(Note, caveats)
    table = {key: np.concatenate([p[key] for p in parts] or [np.empty(0)]) for key in _COLUMNS}
    return ShuffleCheck(table, sentences, tuple(flagged), tuple(dict.fromkeys(notes)))


def _flags(tally: CallCounts, max_share: float) -> BoolArray:
    shuffles = len(tally.shuffled)
    typical = (np.median if shuffles >= _ENOUGH_TO_CLEAR else np.min)(tally.shuffled, axis=0)
    return (typical >= 1) & (typical > max_share * tally.real) & (shuffles >= _ENOUGH_TO_FLAG)


def _rows(name: str, tally: CallCounts, flags: BoolArray) -> Table:
    shuffles, contrasts = tally.shuffled.shape
    otherwise = "clear" if shuffles >= _ENOUGH_TO_CLEAR else "too few shuffles"
    columns = (
        np.full(contrasts, name, dtype=object),
        np.array(tally.contrasts, dtype=object),
        tally.real,
        np.median(tally.shuffled, axis=0),
        np.percentile(tally.shuffled, 90, axis=0),
        (tally.shuffled > 0).mean(axis=0),
        np.full(contrasts, shuffles),
        flags.astype(np.int64),
        np.where(flags, "flagged", otherwise).astype(object),
    )
    return dict(zip(_COLUMNS, columns, strict=True))


def _sentence(name: str, rows: Table, shuffled: str) -> str:
    real, median, shuffles = rows["real_calls"], rows["shuffled_median"], rows["shuffles"][0]
    if rows["flagged"].any():
        worst = np.argmax(rows["flagged"] * median / np.maximum(real, 0.5))
        where = f" in {rows['contrast'][worst]}" if len(real) > 1 else ""
        upshot = "many of its calls may be false" if real[worst] else "it makes calls from noise"
        return (
            f"{name} fails the shuffle check: with the {shuffled} shuffled it still makes a "
            f"median of {_calls(median[worst])}{where}, against {real[worst]:,} with the real "
            f"{shuffled}, so {upshot}."
        )
    if shuffles < _ENOUGH_TO_CLEAR:
        return (
            f"The shuffle check cannot judge {name}: that takes {_ENOUGH_TO_CLEAR} distinct "
            f"shuffles, and it had only {shuffles}."
        )
    each = " in each contrast" if len(real) > 1 else ""
    found = f"at most {_calls(median.max())}" if median.any() else "0 calls"
    text = (
        f"{name} passes the shuffle check: over {shuffles} shuffles of the {shuffled} it makes a "
        f"median of {found}{each}, against {_listed(real)} with the real {shuffled}"
    )
    weak = (real > 0) & (real <= rows["shuffled_90th_percentile"])
    if weak.any():
        where = f" in {rows['contrast'][np.argmax(weak)]}" if len(real) > 1 else ""
        text += f"; but one shuffle in ten makes as many as the real {shuffled}{where}"
    return text + "."


def _limits(name: str, tally: CallCounts, wanted: int) -> list[Note]:
    available = len(tally.shuffled) + len(tally.refusals)
    notes = []
    if _ENOUGH_TO_CLEAR <= available < wanted:
        text = (
            f"The design allows only {available} distinct shuffles that are unlike the real "
            "labels. The shuffle check used them all, and its figures are rough."
        )
        notes.append(Note(text))
    if tally.refusals:
        text = f"{name} could not fit {len(tally.refusals)} of {available} shuffles: "
        notes.append(Note(text + tally.refusals[0]))
    return notes


def _calls(count: float) -> str:
    return f"{count:,.1f}".removesuffix(".0") + (" call" if count == 1 else " calls")


def _listed(counts: Sequence[int] | IntArray) -> str:
    low, high = min(counts), max(counts)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


keep_former_names(__name__)
