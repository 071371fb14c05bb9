"""From observation files of any format to arcs that the estimator can solve."""

from ground.formats.options import Angles, DateOrder, ReadOptions
from ground.measurements.reading import Observations, describe_file, read_observations

__all__ = ["Angles", "DateOrder", "Observations", "ReadOptions", "describe_file", "read_observations"]
