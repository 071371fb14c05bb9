"""The mixture, and the scratch memory that makes one."""

from onboard.compiler.memory import layout
from onboard.maths.dynamics import TRAJECTORY
from onboard.mixture.plane import MAX_MIXANDS, PLANE_FIT

STARTS = 17  # the fit without the radii, then two range rates at each of eight ranges

MIXTURE = layout(
    ("epoch_s", "f8"),
    ("weights", "f8", (MAX_MIXANDS,)),
    ("states", "f8", (MAX_MIXANDS, 6)),
    ("covariances", "f8", (MAX_MIXANDS, 6, 6)),
    ("log_volume", "f8"),  # of the admissible region, in km³ (km/s)³
    ("count", "i4"),
    ("status", "u1"),
)

MIXTURE_WORKSPACE = layout(
    ("plane", PLANE_FIT),
    ("periapsis_min_km", "f8"),
    ("apoapsis_max_km", "f8"),
    ("fits", "f8", (STARTS, 6)),  # where each start ended
    ("fit_costs", "f8", (STARTS,)),
    ("fit_log_variances", "f8", (STARTS,)),  # of the angles
    ("fit_log_volumes", "f8", (STARTS,)),
    ("best", "f8", (6,)),
    ("best_start", "i8"),
    # A state's place on the grid is `best_place + to_plane @ (state − best)`.
    ("to_plane", "f8", (2, 6)),
    ("best_place", "f8", (2,)),
    ("patch_misfit", "f8", (2,)),  # a patch's centre, less the place of its fit
    ("cell_mean", "f8", (6,)),
    ("cell_covariance", "f8", (6, 6)),
    ("line", "f8", (6,)),
    ("gain", "f8", (2, 6)),
    ("shares", "f8", (MAX_MIXANDS,)),  # of one cell
    ("free_cost", "f8"),  # of the fit without the radii
    ("free_log_variance", "f8"),
    ("log_variance", "f8"),  # the usual one
    # How far the work has come.
    ("phase", "i8"),
    ("done", "i8"),  # starts or patches
    ("surveys", "i8"),
    ("on_valley", "u1"),  # the last patch's fit is a good start for the next
    ("verdict", "u1"),  # the status that the mixture will have
)

UPDATE_WORKSPACE = layout(
    ("trajectory", TRAJECTORY),
    ("transition", "f8", (6, 6)),
    ("product", "f8", (6, 6)),
    ("factor", "f8", (6, 6)),
    ("start", "f8", (6,)),  # where the motion is linearised
    ("state", "f8", (6,)),  # a mixand at the later epoch
    ("covariance", "f8", (6, 6)),
    ("pull", "f8", (6,)),
    ("shift", "f8", (6,)),
)
