from contextlib import closing
from ipaddress import ip_network

import numpy as np
import pytest

from earmark.engine.resources import decoders_for
from earmark.models.scans import ListenOptions
from earmark.outbound.fetching import Fetcher
from earmark.radio.sources.station import Drop, Station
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
        yield lambda url: Station(url, Fetcher(networks), decoders, ListenOptions(), True)


@pytest.fixture
def site():
    with website() as site:
        yield site


@pytest.fixture
def tune(radio):
    def until_it_drops(url, seconds=np.inf):
        """The sounds of one connection, and why it ended."""
        sounds = []
        with closing(radio(url).tune_in()) as items:
            for item in items:
                if isinstance(item, Drop):
                    return sounds, str(item.error)
                sounds.append(item)
                if item.start_seconds > seconds:
                    break
        return sounds, None

    return until_it_drops
