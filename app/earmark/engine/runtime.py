"""The runtime: the resources and the engine that all handles on one database share."""

from importlib.util import find_spec

from earmark.engine.interface import Engine
from earmark.engine.local import LocalEngine
from earmark.engine.resources import Resources
from earmark.errors import InvalidInputError
from earmark.settings import Settings
from earmark.store.collections import CollectionStore
from earmark.store.songs import SongStore


class Runtime(Resources):
    """A process's resources, and the engine that works with them."""

    def __init__(self, settings: Settings) -> None:
        if settings.cluster and not find_spec("distributed"):
            raise InvalidInputError(
                'EARMARK_CLUSTER needs Dask. Install it: pip install ".[cluster]"'
            )
        super().__init__(settings)
        self.collections = CollectionStore(self.database)
        self.engine = self._new_engine()

    def songs(self, collection_id: int) -> SongStore:
        return SongStore(self.database, collection_id)

    def close(self) -> None:
        self.engine.close()
        super().close()

    def _new_engine(self) -> Engine:
        if self.settings.cluster is None:
            return LocalEngine(self)
        from earmark.engine.cluster.engine import ClusterEngine

        return ClusterEngine(self, self.settings.cluster)
