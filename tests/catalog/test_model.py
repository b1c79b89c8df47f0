"""A catalogue against a dictionary, through seeded series of calls."""

import tempfile

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from benchmarks.soak import song
from earmark import Catalog
from earmark.errors import SongConflictError, SongNotFoundError
from earmark.settings import Settings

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
        self.catalog._runtime.engine.indexes.get(0).tidy()

    @invariant()
    def lists_the_model(self):
        listed = [(stored.id, stored.external_id) for stored in self.catalog.songs().items]
        assert listed == sorted(self.model.values())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_catalogue_behaves_like_a_dictionary(kind, new_postgres_url):
    run_state_machine_as_test(
        lambda: CatalogAgainstADictionary(new_postgres_url() if kind == "postgres" else None),
        settings=settings(
            max_examples=5, stateful_step_count=50, suppress_health_check=list(HealthCheck)
        ),
    )
