from tests.ground.export.library.conftest import lowered, platform_for  # noqa: F401
