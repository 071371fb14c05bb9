"""The layout of a `.sarc` model, which is evaluated where it lies: a header, then sections at multiples of 8 bytes.

A model is an input map (observations to features), one or more kernel expansions, and an output map.
`onboard.inference.loader` checks a file before anything here is trusted.
"""

from enum import IntEnum

from onboard.compiler.memory import layout, record_reader

MAGIC = int.from_bytes(b"SARC", "little")
FORMAT_VERSION = 2  # the newest. A model that format 1 can hold is written in that, which every release reads.
CHECKSUM_START = 16  # the checksum covers all that follows its own field
MAX_BYTES = 1 << 28
MAX_FEATURES = 8192
MAX_ATOMS = 16384
MAX_OUTPUTS = 64
MAX_EXPANSIONS = 64


class InputMap(IntEnum):
    TRACK = 0  # features of a track's anchor orbit; the section is a `onboard.inference.training_range.TRACK_INPUT`
    ANGLE_PAIRS = 1  # the features are given as they are
    BAG_OF_ROWS = 2  # the mean embedding of rows of measurements


class FeatureSet(IntEnum):
    """What a model's features mean. A feature never changes: a changed one makes a new set, which has a new number."""

    FIRST = 1  # of every format 1 file, whatever its input map
    SKY = 2  # a track's, taken of the posterior under the population's kernels


class Kernel(IntEnum):
    CAUCHY = 0  # 1 / (1 + d²)
    SQUARED_EXPONENTIAL = 1  # exp(−d² / 2)
    LINEAR = 2  # the dot product


class OutputMap(IntEnum):
    CORRECTION = 0  # corrects the anchor's range and range rate, and their covariance
    DIRECT = 1  # the outputs are the answer


class Section(IntEnum):
    INPUT = 0  # float64: the input map's parameters
    SCALING = 1  # float64 [expansion][centre, weight][feature]; a scaled feature is (feature − centre) × weight
    ATOMS = 2  # real [expansion][feature][atom], scaled; feature-major, so that loops over atoms vectorise
    COEFFICIENTS = 3  # real [expansion][output][atom]
    INTERCEPTS = 4  # float64 [expansion][output]
    OUTPUT = 5  # float64: the output map's parameters
    VARIANCE = 6  # real: a Gaussian process's variance factor, or empty
    DESCRIPTION = 7  # UTF-8 JSON for people; flight code never reads it


SECTION_COUNT = len(Section)

HEADER = layout(
    ("magic", "u4"),
    ("version", "u4"),
    ("size_bytes", "u4"),
    ("checksum", "u4"),
    ("input_map", "u4"),
    ("kernel", "u4"),
    ("output_map", "u4"),
    ("real_bytes", "u4"),  # 4 or 8: how "real" sections are stored. Arithmetic is always float64.
    ("expansion_count", "u4"),
    ("feature_count", "u4"),
    ("atom_count", "u4"),  # of each expansion
    ("output_count", "u4"),  # of each expansion
    ("section_offset", "u4", (SECTION_COUNT,)),
    ("section_bytes", "u4", (SECTION_COUNT,)),
)
HEADER_BYTES = HEADER.itemsize

header_at = record_reader(HEADER)
