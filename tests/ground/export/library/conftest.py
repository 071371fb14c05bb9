import fcntl
import functools
import os

import pytest

from ground.export.library import build
from tools.library.platforms import Platform, missing_packages


@pytest.fixture(scope="session")
def lowered(tmp_path_factory):
    """`lowered(target)` is its object file. Parallel workers take turns, so that the cache spares all but one."""

    def lower(target):
        with (tmp_path_factory.getbasetemp().parent / "library.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return build.object_file(target)

    return lower


@pytest.fixture(scope="session")
def platform_for(lowered, tmp_path_factory):
    @functools.cache
    def platform(target):
        if packages := missing_packages(target):
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"running code for {target} needs the Debian packages {' '.join(packages)}")
        lowered(target)
        return Platform(target, tmp_path_factory.mktemp(target))

    return platform
