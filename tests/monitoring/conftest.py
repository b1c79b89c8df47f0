from contextlib import closing
from ipaddress import ip_network

import pytest

from earmark.engine.resources import decoders_for
from earmark.models.scans import ListenOptions
from earmark.monitoring.fetching import Fetcher
from earmark.monitoring.radio import Radio
from earmark.settings import Settings
from tests.helpers.sites import website


@pytest.fixture(autouse=True)
def _loopback_is_allowed(monkeypatch):
    """Only its first address, so that the others can stand for what is forbidden."""
    monkeypatch.setenv("EARMARK_ALLOWED_NETWORKS", "127.0.0.1/32")


@pytest.fixture(scope="package")
def radio():
    """From an address to a monitor's radio."""
    with closing(decoders_for(Settings())) as decoders:
        networks = [ip_network("127.0.0.1/32")]
        yield lambda url: Radio(url, Fetcher(networks), decoders, ListenOptions(), True)


@pytest.fixture
def site():
    with website() as site:
        yield site
