"""Seeded attempts to break it."""

import tempfile

import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from benchmarks.soak import song
from earmark import Catalog
from earmark.errors import SongConflictError, SongNotFoundError
from earmark.settings import Settings
from tests.sounds import encode, mp3, music, video, wav

seeds, keys = st.integers(0, 5), st.sampled_from([None, "a", "b"])


class CatalogAgainstADictionary(RuleBasedStateMachine):
    def __init__(self, url):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.settings = Settings(data_dir=self.folder.name, database_url=url)
        self.catalog, self.model, self.last_id = Catalog(self.settings), {}, 0

    def teardown(self):
        self.catalog.close()
        self.folder.cleanup()

    @rule(seed=seeds, key=keys)
    def add(self, seed, key):
        holders = {other for other, (_, held) in self.model.items() if key and held == key}
        if holders - {seed} or (seed in self.model and key not in (None, self.model[seed][1])):
            with pytest.raises(SongConflictError):
                self.catalog.add(song(seed), external_id=key)
            return
        if seed not in self.model:
            self.last_id += 1
            self.model[seed] = self.last_id, key
        assert self.catalog.add(song(seed), external_id=key).id == self.model[seed][0]

    @rule(seed=seeds)
    def remove(self, seed):
        if seed in self.model:
            self.catalog.remove(self.model.pop(seed)[0])
        else:
            with pytest.raises(SongNotFoundError):
                self.catalog.remove(self.last_id + 1)

    @rule(seed=seeds)
    def identify(self, seed):
        match = self.catalog.identify(song(seed), passes=1).match
        assert (match and match.song.id) == self.model.get(seed, [None])[0]

    @rule()
    def tidy(self):
        self.catalog._engine.index.tidy()

    @invariant()
    def lists_the_model(self):
        listed = [(stored.id, stored.external_id) for stored in self.catalog.songs().items]
        assert listed == sorted(self.model.values())


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_catalogue_behaves_like_a_dictionary(kind, new_postgres_url):
    run_state_machine_as_test(
        lambda: CatalogAgainstADictionary(new_postgres_url() if kind == "postgres" else None),
        settings=settings(
            max_examples=5, stateful_step_count=50, suppress_health_check=list(HealthCheck)
        ),
    )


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
