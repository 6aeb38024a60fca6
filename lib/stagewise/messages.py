"""What stagewise tells its user: errors that stop a run, and notes that travel with results."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class InputError(ValueError):
    """Mistakes in the user's files or options, each naming its place, cause and way out.

    Attributes
    ----------
    problems
        One text for each mistake. All that can be found at once are listed.

    Examples
    --------
    >>> import stagewise
    >>> try:
    ...     stagewise.analyze(**stagewise.example(), baseline="B9")
    ... except stagewise.InputError as error:
    ...     "B9" in error.problems[0]
    True
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


@dataclass(frozen=True)
class Note:
    """A sentence about what a step did or found; a warning bears on trust in the result.

    Attributes
    ----------
    text
        The sentence. Its wording may change between releases.
    warning
        Whether it is a warning.

    Examples
    --------
    >>> import stagewise
    >>> result = stagewise.analyze(**stagewise.example(), method="moderated_t")
    >>> [note.text[:51] for note in result.notes if note.warning]
    ['Column "subtype" is unevenly spread over the groups']
    """

    text: str
    warning: bool = False

    def __str__(self) -> str:
        return f"{'Warning' if self.warning else 'Note'}: {self.text}"


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.5) -> str:
    """A sentence, led by a space, that names the known name closest to `name`; else nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    closest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f' The closest is "{by_folded[closest[0]]}".' if closest else ""


def counted(number: int, noun: str) -> str:
    """As in "1 sample" and "1,200 samples"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(names: Iterable[object], most: int = 6) -> str:
    """The first few names in quotes, and how many more there are."""
    listed = list(names)
    shown = ", ".join(f'"{name}"' for name in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


class Problems(list[str]):
    """What is wrong with the input so far, gathered so that the user can mend it all at once."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of an InputError in this block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def error(self) -> InputError:
        """One error that lists each problem once."""
        return InputError(*dict.fromkeys(self))
