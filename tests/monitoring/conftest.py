import pytest

from tests.helpers.sites import website


@pytest.fixture(autouse=True)
def _loopback_is_allowed(monkeypatch):
    """Only its first address, so that the others can stand for what is forbidden."""
    monkeypatch.setenv("EARMARK_ALLOWED_NETWORKS", "127.0.0.1/32")


@pytest.fixture
def site():
    with website() as site:
        yield site
