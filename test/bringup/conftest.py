import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Start from a prefix with no other package, and return a function that adds one."""
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))

    def install(package):
        (tmp_path / "lib" / package).mkdir(parents=True)
        (tmp_path / "lib" / package / package).touch(0o755)

    return install
