import boto3
import pytest
from moto.server import ThreadedMotoServer

from earmark import Catalog
from earmark.errors import StorageUnavailableError
from earmark.radio.archive.files import AudioFiles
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
