"""Thresholds that a campaign or a stress run must meet, as before a model is uploaded."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

from ground.errors import InputError
from ground.evaluation.stressing.running import StressScore
from ground.evaluation.tally import Score


@dataclass(frozen=True, kw_only=True)
class Gate:
    """Each is a share from 0 to 1, compared with the measured value. None sets no limit."""

    max_wrong: float | None = None  # of all tracks: `ok`, with the truth beyond chi-square 60
    min_ok: float | None = None  # of all tracks
    min_coverage: float | None = None  # of the `ok` answers: those whose 95% region holds the truth
    max_coverage: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None and not 0 <= value <= 1:
                option = field.name.replace("_", "-")
                raise InputError(f"--{option} cannot be {value:g}. Give a share from 0 to 1, such as 0.001 for 0.1%.")
        if self.max_coverage is not None and (self.min_coverage or 0) > self.max_coverage:
            raise InputError("--min-coverage must not be above --max-coverage. Swap them.")

    def failures(self, scores: Sequence[Score] | Sequence[StressScore]) -> list[str]:
        """A line for each limit that is missed: by any row of a stress run, or by a campaign's regimes or its whole."""
        lines: list[str] = []
        for score in scores:
            if isinstance(score, StressScore):
                lines += self._missed(f"{score.condition}, {score.variant}", score, score.tracks)
            elif score.regime or score.geometry == "all":
                lines += self._missed(score.regime or "all arcs", score, score.arcs)
        return lines

    def _missed(self, name: str, score: Score | StressScore, tracks: int) -> Iterator[str]:
        """With no `ok` answer the coverage is NaN, and passes: `min_ok` is the limit for that."""
        wrong, ok, coverage = score.wrong_solutions, score.ok.value, score.coverage.value
        if self.max_wrong is not None and wrong / tracks > self.max_wrong:
            yield f"{name}: {wrong:,} of {tracks:,} are wrong yet ok, above --max-wrong {self.max_wrong:g}"
        if self.min_ok is not None and ok < self.min_ok:
            yield f"{name}: {ok:.2%} are ok, below --min-ok {self.min_ok:g}"
        if self.min_coverage is not None and coverage < self.min_coverage:
            yield f"{name}: the 95% regions hold {coverage:.2%}, below --min-coverage {self.min_coverage:g}"
        if self.max_coverage is not None and coverage > self.max_coverage:
            yield f"{name}: the 95% regions hold {coverage:.2%}, above --max-coverage {self.max_coverage:g}"
