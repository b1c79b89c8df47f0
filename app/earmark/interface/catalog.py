"""The whole interface of a collection, wherever it is kept."""

from abc import abstractmethod
from typing import Self

from earmark.interface.airplay import Airplay
from earmark.interface.analysis import AnalysisMethods
from earmark.interface.collections import Collections
from earmark.interface.files import Files
from earmark.interface.keys import Keys
from earmark.interface.recognition import RecognitionMethods
from earmark.interface.repeats import RepeatFinder
from earmark.interface.similarity import SimilarityMethods
from earmark.interface.songs import SongMethods
from earmark.interface.streams import Streams
from earmark.interface.webhooks import Webhooks
from earmark.models.collections import checked_name


class BaseCatalog(RecognitionMethods, SongMethods, SimilarityMethods, AnalysisMethods):
    """A `Catalog` or a `Client`. The two have the same methods, results and errors."""

    collections: Collections
    keys: Keys
    files: Files
    streams: Streams
    airplay: Airplay
    webhooks: Webhooks
    repeats: RepeatFinder

    def in_collection(self, name: str) -> Self:
        """Return another collection, which must exist. It works until this one is closed."""
        return self._in_collection(checked_name(name))

    def close(self) -> None:
        """Let go of the database or the server, as the end of a `with` block does.

        A `Catalog` first finishes its index files, and ends the processes that decode for it.
        """
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _in_collection(self, name: str) -> Self: ...

    @abstractmethod
    def _close(self) -> None: ...
