"""A star sensor's camera, described in a small TOML file."""

import math
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.formats.text import TextFile, read_text
from ground.timescales import Floats
from onboard.camera import CAMERA, centroids_to_directions

__all__ = ["read_camera", "to_directions"]

FORMAT_VERSION = 1

_KEYS = (
    "version",
    "focal_length_px",
    "focal_length_mm",
    "pixel_size_um",
    "principal_point_px",
    "distortion",
    "mounting",
)


def read_camera(path: str | Path) -> NDArray[np.void]:
    """An array of one `onboard.camera.CAMERA`."""
    file = read_text(path)
    try:
        given = tomllib.loads(file.content.decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise file.refuse(f"this is not TOML ({error}). Correct it.") from None
    if (version := given.get("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise file.refuse(f"the version is {version!r}, not {FORMAT_VERSION}. Correct it, or upgrade shortarc.")
    _check_keys(file, given, _KEYS)
    camera = np.zeros(1, CAMERA)
    if focal := sorted({"focal_length_px", "focal_length_mm"} & given.keys()):
        lengths = _pair(file, given, focal[0])
        sizes_mm = _pair(file, given, "pixel_size_um") / 1000.0 if focal[0].endswith("mm") else np.ones(2)
        if len(focal) > 1 or min(*lengths, *sizes_mm) <= 0:
            raise file.refuse("give one positive focal length: focal_length_px, or focal_length_mm and pixel_size_um.")
        camera["focal_length_px"] = lengths / sizes_mm
        camera["principal_point_px"] = _pair(file, given, "principal_point_px")
    distortion = _parts(file, given.get("distortion", {}), ("k1", "k2", "k3", "p1", "p2"))
    camera["radial"], camera["tangential"] = distortion[:3], distortion[3:]
    camera["mounting"] = _parts(file, given.get("mounting", {"w": 1}), ("w", "x", "y", "z"))
    if abs(np.linalg.norm(camera["mounting"]) - 1.0) > 0.01:
        raise file.refuse("the mounting quaternion is not of unit length. Correct it.")
    return camera


def to_directions(camera: NDArray[np.void] | None, attitudes: Floats, centroids: Floats) -> Floats:
    """GCRF unit vectors from attitudes (w, x, y, z) and centroids (two pixel coordinates, or a camera-frame ray)."""
    if camera is None:
        camera = np.zeros(1, CAMERA)
        camera["mounting"][0, 0] = 1.0
    directions = np.empty((len(attitudes), 3))
    centroids_to_directions(camera, np.ascontiguousarray(attitudes), np.ascontiguousarray(centroids), directions)
    return directions


def _check_keys(file: TextFile, given: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in given.keys() - set(known):
        raise file.refuse(f"{key!r} is not known. Use {', '.join(known)}.")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)


def _pair(file: TextFile, given: dict[str, Any], key: str) -> Floats:
    value = given.get(key)
    values = value if isinstance(value, list) else [value, value]
    if len(values) != 2 or not all(map(_is_number, values)):
        raise file.refuse(f"{key} needs a number, or one for x and one for y, like [511.5, 383.5].")
    return np.array(values, float)


def _parts(file: TextFile, given: Any, names: tuple[str, ...]) -> list[float]:
    """Parts go by name, since programs differ in their order."""
    if not isinstance(given, dict) or not all(map(_is_number, given.values())):
        raise file.refuse(f"name each number, like {{ {', '.join(f'{name} = 0.0' for name in names)} }}.")
    _check_keys(file, given, names)
    return [given.get(name, 0.0) for name in names]
