"""The evidence on one contrast's unchanged bulk, and the rule that says if it is shifted."""

from dataclasses import dataclass

from stagewise.arrays import FloatArray

LEAST_SHARE = 0.2
"""A peak with less than this share of the features is no bulk."""
_PANEL = 100
_HARMFUL = 0.25


@dataclass(frozen=True)
class Bulk:
    """The highest peak among one contrast's effects.

    Attributes
    ----------
    shift, shift_se
        Where the peak lies, and the error that comes from having only so many features.
    typical_se
        The median standard error of an effect.
    share
        The share of features in the peak: Storey's π0 at λ = 0.5, with `shift` as no change.
    above, below
        The shares of features that lie clearly to either side of the peak; NaN unless it `matters`.
    p_value
        Of a t test of the shift, against how the bulk's level varies between replicates.
    rival
        The place of a second peak that could as well be the bulk, if there is one.
    sample_offsets
        For each sample, how far its bulk lies above the fitted values.
    """

    shift: float
    shift_se: float
    typical_se: float
    share: float
    above: float
    below: float
    p_value: float
    rival: float | None
    features: int
    sample_offsets: FloatArray

    @property
    def found(self) -> bool:
        """Whether the peak can pass for the unchanged features."""
        return self.share >= LEAST_SHARE and self.rival is None

    def is_shifted(self, contrasts: int = 1) -> bool:
        """Whether the bulk is off zero by enough to matter, and by more than chance.

        Noise that features share also moves the peak. So it takes either the cause in plain view,
        which is many changes all to the other side, or a shift that the replicates agree on.
        """
        if not self.found or not self.matters:
            return False
        against, along = (self.above, self.below)[:: 1 if self.shift < 0 else -1]
        if self.share >= 0.5 and against >= 4 * along + (0.01 if self._is_far else 0.03):
            return True
        # The more features change, the broader the peak and the further they can pull it.
        width = self.typical_se / min(self.share, 1)
        beyond_pull = abs(self.shift) >= 0.5 * width * max(1, (1 - self.share) / self.share)
        # A small panel may have been chosen because its features move together.
        return beyond_pull and self._is_replicated(contrasts) and self.features >= _PANEL

    def is_unclear(self, contrasts: int = 1) -> bool:
        """Whether the data cannot show where no change lies."""
        off_zero = self._is_far and self._is_replicated(contrasts)
        return not self.found or (off_zero and not self.is_shifted(contrasts))

    @property
    def matters(self) -> bool:
        """A quarter of a standard error adds about a quarter to the false calls."""
        return abs(self.shift) - 3.5 * self.shift_se >= _HARMFUL * self.typical_se

    @property
    def is_plainly_centred(self) -> bool:
        """Whether more features could neither show a shift that `matters` nor a doubtful peak."""
        small = abs(self.shift) + 4 * self.shift_se < _HARMFUL * self.typical_se
        return small and self.share >= 0.5

    @property
    def _is_far(self) -> bool:
        """A shift of a whole standard error does so much harm that less evidence is asked."""
        return self.matters and abs(self.shift) >= self.typical_se

    def _is_replicated(self, contrasts: int) -> bool:
        return self.p_value * contrasts < (0.01 if self._is_far else 0.001)
