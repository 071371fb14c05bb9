"""What goes into the estimator and what comes out."""

from enum import IntEnum

from onboard.compiler.memory import layout

MAX_OBSERVERS = 8
MAX_MODES = 6


class Stage(IntEnum):
    ANCHOR = 0
    LEARNED = 1
    REFINED = 2


class Status(IntEnum):
    """`OK` means that the covariance can be believed, however wide it is. The rest are reasons to distrust it."""

    OK = 0
    TOO_FEW_POINTS = 1
    RANGE_UNOBSERVABLE = 2
    AMBIGUOUS = 3
    OUTSIDE_TRAINING_RANGE = 4
    POOR_FIT = 5
    NOT_CONVERGED = 6
    NOT_BOUND = 7
    NO_MODEL = 8
    PROPAGATION_FAILED = 9
    NOT_ADMISSIBLE = 10  # what fits strikes the Earth, or leaves the given radii
    OBSERVER_JUMPED = 11  # the observer's stated position steps
    MANOEUVRE = 12  # the object's velocity does

    @property
    def label(self) -> str:
        return self.name.lower()


class Unstated(IntEnum):
    """What a fit allowed for beyond the errors that it was told of. Each is one bit."""

    NOISE = 1  # larger or more persistent
    FEW_SAMPLES = 2  # which cannot vouch for the stated noise
    DRIFT = 4
    WANDER = 8
    JUMP = 16  # of the observer's position
    BURN = 32


SAMPLE = layout(
    ("time_s", "f8"),  # TAI seconds since 2000-01-01T12:00:00 TAI
    ("direction", "f8", (3,)),  # GCRF unit vector, from the observer at reception to the object at emission
    ("observer_km", "f8", (3,)),  # GCRF
    ("sigma_rad", "f8"),  # noise on each axis
    ("observer", "i8"),  # any number that tells this track's observers apart
)

SOLUTION = layout(
    ("epoch_s", "f8"),
    ("state", "f8", (6,)),  # GCRF, km and km/s; NaN where there is none
    ("covariance", "f8", (6, 6)),
    ("residual_rms_rad", "f8"),  # on each axis, scaled to one sample
    ("noise_scale_along", "f8"),  # above 1 where the residuals exceeded the stated noise and widened the covariance
    ("noise_scale_across", "f8"),
    ("first_time_s", "f8"),
    ("last_time_s", "f8"),
    ("used", "i4"),  # samples in the fit
    ("outliers", "i4"),
    ("refused", "i4"),  # samples that were not valid, or repeated
    ("observers", "i4"),
    ("iterations", "i4"),  # evaluations of the residuals, with other work counted at its worth in them
    ("status", "u1"),
    ("stage", "u1"),
    ("unstated", "u1"),  # the sum of the `Unstated` errors that the covariance allows for
    ("event_time_s", "f8"),  # of the jump or the burn, where `unstated` has one
)

MODES = layout(
    ("epoch_s", "f8"),  # within the arc, and not always the solution's
    ("weights", "f8", (MAX_MODES,)),  # they sum to 1
    ("states", "f8", (MAX_MODES, 6)),
    ("covariances", "f8", (MAX_MODES, 6, 6)),
    ("count", "i8"),
)

ARMA_ORDER = 4

# All zeros is a valid setting: light time, white noise, no constant errors, no limits on the orbit.
SETTINGS = layout(
    ("bias_rad", "f8"),  # 1σ of a constant error on each axis, for each observer
    ("clock_sigma_s", "f8"),  # 1σ of a constant error in each observer's time tags
    ("position_sigma_km", "f8"),  # white noise on each axis of the observer's position
    ("periapsis_min_km", "f8"),  # radii that choose among fits that are equally good; 0 for none
    ("apoapsis_max_km", "f8"),
    ("autoregressive", "f8", (ARMA_ORDER,)),  # ARMA coefficients of the angle noise, sample to sample
    ("moving_average", "f8", (ARMA_ORDER,)),
    ("geometric", "u1"),  # 1: directions have no light time
    ("drift_rad_s", "f8"),  # 1σ, on each axis, of an error that grows steadily from each observer's first sample
    ("wander_rad", "f8"),  # 1σ, on each axis, of a Gauss–Markov error beside the white noise
    ("wander_time_s", "f8"),  # its time constant, which must be above 0 if it is
    ("position_bias_km", "f8"),  # 1σ of a constant error on each axis of each observer's position
)


class PushResult(IntEnum):
    ACCEPTED = 0
    OUTLIER = 1
    INVALID = 2  # not finite, no direction, or noise that is not positive
    REPEATED = 3
    OUT_OF_ORDER = 4  # older than this observer's last sample
    TOO_MANY_OBSERVERS = 5
