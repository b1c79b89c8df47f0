"""Seeded attempts to break it."""

from urllib.parse import urlencode

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from benchmarks.soak import song
from tests.helpers.sounds import encode, mp3, music, video, wav

pytestmark = pytest.mark.slow


def test_requests_made_from_the_openapi_document(client):
    client.post("/v1/songs", content=song(1))
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    checks = [not_a_server_error, content_type_conformance, response_schema_conformance]
    for operation in (result.ok() for result in schema.get_all_operations()):
        modes = [
            operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode
        ]

        @settings(max_examples=15, suppress_health_check=list(HealthCheck))
        @given(st.one_of(modes))
        def ask(case):
            # Uvicorn refuses an address over 64 kB in its own words, before Earmark sees it.
            assume(len(urlencode(case.query or {}, doseq=True)) < 50_000)
            case.call_and_validate(base_url=str(client.base_url), checks=checks)

        ask()


def mutations(data, rng, count):
    for _ in range(count):
        mutant = np.frombuffer(data, np.uint8).copy()
        reach = min(rng.choice([64, 512, 10**9]), len(data))
        places = rng.integers(reach, size=rng.choice([1, 4, 40]))
        mutant[places] = rng.choice([0, 255, 127, rng.integers(256)], len(places))
        yield mutant[: rng.choice([len(data), rng.integers(len(data))], p=[0.8, 0.2])].tobytes()


def test_mutated_audio_gets_an_answer_or_a_4xx(client):
    x, rng = music(1, 1.5), np.random.default_rng(0)
    files = [wav(x, format=name) for name in ("WAV", "RF64", "AIFF", "FLAC", "CAF")]
    files += [wav(x, subtype=name) for name in ("FLOAT", "IMA_ADPCM")]
    files += [mp3(x), video(x), encode(x, "adts", "aac"), encode(x, "mpegts", "mp2", 48000)]
    files += [encode(x, name, "libopus", 48000) for name in ("ogg", "webm")]
    for number, mutant in enumerate(m for data in files for m in mutations(data, rng, 12)):
        reply = client.post(("/v1/songs", "/v1/identify", "/v1/scan")[number % 3], content=mutant)
        assert reply.status_code < 500, number
        assert "decoder" not in reply.text, number
