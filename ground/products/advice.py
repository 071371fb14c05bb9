"""Why an answer is doubted and what would help, in one line."""

from collections import Counter

import numpy as np

from ground.solve_options import MethodName
from ground.solving import Orbits
from onboard import Status

# What holds for any track of that status. `_particular` says more where the track or the model shows more.
MEANINGS = {
    Status.TOO_FEW_POINTS: "an orbit needs at least three valid samples, at different times. Observe longer",
    Status.RANGE_UNOBSERVABLE: "the arc is too short to fix the range. Observe longer, or use --model or --mixture",
    Status.AMBIGUOUS: "two distinct orbits fit equally well, and the covariance spans both. Observe longer",
    Status.OUTSIDE_TRAINING_RANGE: "the model was not trained for such an arc or orbit. Solve it with no --model",
    Status.POOR_FIT: (
        "no one orbit was found to explain these angles. Check --sigma, the observer, and that it is one object. "
        "If they are of several passes, give each its own track and try `shortarc link`"
    ),
    Status.NOT_CONVERGED: "the fit did not settle. Check the observer and the times, or solve each pass by itself",
    Status.NOT_BOUND: "the best fit escapes from the Earth. Check the observer and the times",
    Status.NO_MODEL: "this stage needs a model. Give --model sky-wdr, or leave out --stage",
    Status.PROPAGATION_FAILED: (
        "the orbit cannot be followed to the epoch asked for, so it is given at mid-arc. Choose a nearer --epoch"
    ),
    Status.NOT_ADMISSIBLE: "what fits strikes the Earth, or leaves the given radii. Check them and the observer",
    Status.OBSERVER_JUMPED: "the observer's position jumps during the track. Mend it, or solve each side by itself",
    Status.MANOEUVRE: "the object changed its velocity, and this is its orbit before. Solve what follows by itself",
}
RADIO_MEANINGS = {
    Status.TOO_FEW_POINTS: "an orbit needs at least 16 measurements. Add more, best from several passes",
    Status.POOR_FIT: "no one orbit explains these points. Check the sites, the noise, and that it is one transmitter",
    Status.PROPAGATION_FAILED: "the orbit cannot be followed to the epoch asked for. Choose a nearer one",
    Status.OUTSIDE_TRAINING_RANGE: "the orbit or its passes lie outside the prior. Widen it, or use a better TLE",
    Status.NOT_CONVERGED: "the fit did not settle. Add passes, or narrow the prior",
    Status.AMBIGUOUS: "two orbits fit equally well, or the spacecraft cannot be told apart. Add passes or stations",
}

_SKY_MODEL = "sky-wdr"
_ONE_PASS_S = 3600.0  # an arc longer than this is taken to have gaps, or to be long enough
_FEW_SAMPLES = 6
_MANY_OUTLIERS = 0.2
_NEEDS_MORE = Status.RANGE_UNOBSERVABLE, Status.AMBIGUOUS, Status.NOT_BOUND, Status.NOT_ADMISSIBLE


def advice(orbits: Orbits) -> list[str | None]:
    """For each track; None where it is `ok`."""
    lines: list[str | None] = [None] * len(orbits)
    for index in np.flatnonzero(orbits.solutions["status"]).tolist():
        solution = orbits.solutions[index]
        status = Status(solution["status"])
        if orbits.details is not None:
            lines[index] = RADIO_MEANINGS.get(status, MEANINGS[status])
        else:
            lines[index] = _particular(status, solution, orbits) or MEANINGS[status]
    return lines


def doubts(orbits: Orbits) -> list[str]:
    """Each different line of advice, after its status and its count of tracks."""
    counts = Counter(zip(map(Status, orbits.solutions["status"].tolist()), advice(orbits), strict=True))
    return [f"{status.label} ({count:,}): {line}." for (status, line), count in counts.items() if status]


def _particular(status: Status, solution: np.void, orbits: Orbits) -> str | None:
    used, is_long = int(solution["used"]), solution["last_time_s"] - solution["first_time_s"] > _ONE_PASS_S
    if not used:  # as in an orbit read back from a file, which does not say how it was found
        return None
    has_sky = (orbits.model or "").startswith("sky")
    if orbits.method != MethodName.SHORTARC and status != Status.TOO_FEW_POINTS:
        return f"{_cause(status)}. This method starts from three samples alone: leave out --method"
    if status == Status.OUTSIDE_TRAINING_RANGE and not has_sky:
        return f"{_cause(status)}. Use --model {_SKY_MODEL}, which knows every kind of orbit, or no --model"
    if status == Status.POOR_FIT and solution["outliers"] > _MANY_OUTLIERS * (used + solution["outliers"]):
        return "many samples lie off the orbit of the rest. Check that the track is one object, and split it if not"
    if status == Status.POOR_FIT and used <= _FEW_SAMPLES:
        return "the samples miss the orbit by more than --sigma, and are too few to show why. Check it, or add samples"
    if status == Status.POOR_FIT and not is_long:
        return (
            "no one orbit explains these angles to within the stated errors. Check --sigma, the observer, and that it "
            "is one object. If the pointing moves, give --drift or --wander"
        )
    if status in (Status.AMBIGUOUS, Status.RANGE_UNOBSERVABLE) and is_long:
        model = "" if orbits.model else f", or solve with --model {_SKY_MODEL}"
        return f"different orbits join these sightings about equally well. Add a pass soon after one of them{model}"
    if status in _NEEDS_MORE and not is_long and not orbits.model:
        return (
            f"{_cause(status)}. Observe longer, or solve with --model {_SKY_MODEL}, which knows where Earth orbits lie"
        )
    if status in (Status.AMBIGUOUS, Status.RANGE_UNOBSERVABLE):
        return f"{_cause(status)}. Observe longer, or add a second observer. --mixture gives the orbits that fit"
    return None


def _cause(status: Status) -> str:
    return MEANINGS[status].partition(". ")[0]
