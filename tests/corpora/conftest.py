import pytest


@pytest.fixture
def corpus(tmp_path):
    """Make empty files under a root. Finding tracks goes by names and decodes nothing."""

    def make(*names):
        for name in names:
            path = tmp_path / "corpus" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        return tmp_path / "corpus"

    return make
