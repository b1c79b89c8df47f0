import os

import boto3
import pytest
from moto.s3.responses import S3Response
from moto.server import ThreadedMotoServer

from earmark import Catalog
from earmark.errors import InvalidInputError, StorageUnavailableError
from earmark.radio.archive.files import AudioFiles
from earmark.settings import load_settings
from tests.helpers.kept import ADVERT, AIR, aired, files_of, keep_aired, lag_of


@pytest.fixture
def s3(monkeypatch):
    """A bucket on loopback. With credentials and an endpoint, no other address is asked."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = "http://{}:{}".format(*server.get_host_and_port())
    for name, value in {
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": url,
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "*",
        "no_proxy": "*",
    }.items():
        monkeypatch.setenv(name, value)
    bucket = f"radio-{server.get_host_and_port()[1]}"
    boto3.client("s3", endpoint_url=url, region_name="us-east-1").create_bucket(Bucket=bucket)
    server.place = f"s3://{bucket}/kept"
    yield server
    server.stop()


@pytest.mark.slow
def test_s3_holds_the_audio_and_its_failure_is_reported(s3, sqlite_settings):
    with Catalog(sqlite_settings.model_copy(update={"audio_store": s3.place})) as catalog:
        start = aired(catalog)
        assert lag_of(catalog.airplay.audio(1), ADVERT) == pytest.approx((0, 1), abs=0.15)
        assert (len(files_of(catalog)), catalog.check().faults) == (4, [])
        files = AudioFiles(catalog._runtime)
        files.delete([min(x for x in files_of(catalog) if x.endswith("opus"))])
        assert catalog.airplay.audio(1).read()
        assert "lost kept pieces: 1" in catalog.check(repair=True).repaired[0]
        catalog.streams.update(1, keep_days=0)
        assert files_of(catalog) == {}
        s3.stop()
        with pytest.raises(StorageUnavailableError, match="audio store"):
            keep_aired(catalog, 1, start, AIR)
    assert not (sqlite_settings.data_dir / "audio").exists()


@pytest.mark.slow
@pytest.mark.parametrize("misspelt", ["{}s/kept", "{}/kep"])
def test_another_bucket_or_prefix_does_not_pass_for_lost_audio(s3, sqlite_settings, misspelt):
    def opened(place):
        return Catalog(sqlite_settings.model_copy(update={"audio_store": place}))

    with opened(s3.place) as catalog:
        aired(catalog)
    with opened(misspelt.format(s3.place.removesuffix("/kept"))) as catalog:
        with pytest.raises(StorageUnavailableError):
            catalog.airplay.audio(1).read()
        catalog.streams.update(1, keep_days=0)
    with opened(s3.place) as catalog:
        assert len(files_of(catalog)) == 4
        catalog.streams.update(1, keep_days=0)
        assert files_of(catalog) == {}


@pytest.mark.slow
def test_the_log_has_the_code_of_s3s_error(s3, sqlite_settings, caplog):
    place = s3.place.replace("/kept", "s")
    with Catalog(sqlite_settings.model_copy(update={"audio_store": place})) as catalog:
        with pytest.raises(StorageUnavailableError):
            aired(catalog)
        assert "NoSuchBucket" in caplog.text


@pytest.mark.slow
def test_files_are_deleted_singly_where_s3_refuses_many(s3, sqlite_settings, monkeypatch):
    refused = []

    def refuse(*_):
        refused.append(1)
        return 405, {}, "<Error><Code>NotImplemented</Code></Error>"

    monkeypatch.setattr(S3Response, "_bucket_response_delete_keys", refuse)
    with Catalog(sqlite_settings.model_copy(update={"audio_store": s3.place})) as catalog:
        aired(catalog)
        catalog.streams.update(1, keep_days=0)
        assert (files_of(catalog), bool(refused)) == ({}, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("AWS_ENDPOINT_URL", lambda url: url.removeprefix("http://")),
        ("AWS_ACCESS_KEY_ID", lambda key: key + "\n"),
    ],
)
def test_what_would_make_the_client_panic_is_refused(s3, sqlite_settings, monkeypatch, name, spoil):
    monkeypatch.setenv(name, spoil(os.environ[name]))
    with pytest.raises(InvalidInputError, match=name):
        load_settings(audio_store=s3.place)
    with Catalog(sqlite_settings.model_copy(update={"audio_store": s3.place})) as unchecked:
        unchecked.streams.add("https://radio.example")
        with pytest.raises(StorageUnavailableError):
            keep_aired(unchecked, 1, 1e9, AIR)


def test_a_store_from_before_the_marker_gets_one_and_an_empty_folder_does_not(sqlite_catalog):
    aired(sqlite_catalog)
    folder = sqlite_catalog._runtime.settings.audio_place
    (marker,) = folder.glob("*/earmark-audio-store")
    marker.unlink()
    folder.rename(away := folder.with_name("unmounted"))
    folder.mkdir()
    with pytest.raises(StorageUnavailableError):
        sqlite_catalog.airplay.audio(1).read()
    away.rename(folder)
    sqlite_catalog.streams.update(1, keep_days=0)
    assert (files_of(sqlite_catalog), marker.exists()) == ({}, True)
