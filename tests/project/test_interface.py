"""What `Catalog`, `Client` and their handles promise of all their methods."""

import inspect
from typing import Any, get_args, get_type_hints

import pytest

from earmark import Catalog, Client, types
from earmark.errors import InvalidInputError
from earmark.interface.catalog import BaseCatalog
from earmark.models.analysis import AnalysisOptions, NoteOptions
from earmark.models.files import Visit
from earmark.models.plays import OutageQuery, PlayQuery, ReportQuery
from earmark.models.plots import PlotRequest
from earmark.models.repeats import AiredRepeatQuery
from scripts import library_reference

OWNERS = [BaseCatalog, *get_type_hints(BaseCatalog).values()]
METHODS = [
    method
    for owner in OWNERS
    for name, method in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
]
MODELS_BY_METHOD = {
    BaseCatalog.analyze: AnalysisOptions,
    BaseCatalog.notes: NoteOptions,
    BaseCatalog.plot: PlotRequest,
    types.Airplay.plays: PlayQuery,
    types.Airplay.outages: OutageQuery,
    types.Airplay.report: ReportQuery,
    types.Airplay.statement: ReportQuery,
    types.RepeatFinder.list: AiredRepeatQuery,
    types.Files.add: Visit,
}


def test_the_reference_is_current():
    assert library_reference.PAGE.read_text("utf-8") == library_reference.page(), "Run make docs."


def test_every_method_has_help_and_says_what_it_takes():
    assert len(METHODS) > 50
    assert [method for method in METHODS if not method.__doc__] == []
    assert [method for method in METHODS if Any in get_type_hints(method).values()] == []


def test_no_implementation_restates_a_public_method():
    implementations = [kind for owner in OWNERS for kind in owner.__subclasses__()]
    assert {Catalog, Client} < set(implementations)
    restated = [name for kind in implementations for name in vars(kind) if name[0] != "_"]
    assert restated == ["open"]


def test_every_returned_type_is_public():
    returned = set(OWNERS[1:])

    def collect(kind):
        for inner in get_args(kind):
            collect(inner)
        if inspect.isclass(kind) and kind.__module__.startswith("earmark") and kind not in returned:
            returned.add(kind)
            for field in get_type_hints(kind).values():
                collect(field)

    for method in METHODS:
        collect(get_type_hints(method)["return"])
    public = [getattr(types, name) for name in types.__all__]
    assert returned == {kind for kind in public if inspect.isclass(kind)}


@pytest.mark.parametrize("method", MODELS_BY_METHOD, ids=lambda method: method.__qualname__)
def test_a_methods_parameters_are_its_routes_fields(method, monkeypatch):
    """Each argument must reach the field of its name, and have the same default."""
    model = MODELS_BY_METHOD[method]
    parameters = dict(inspect.signature(method).parameters)
    del parameters["self"], parameters["unknown"]
    assert parameters.keys() - {"audio"} == model.model_fields.keys()

    class CheckedError(Exception):
        pass

    def fields_given_by(**arguments):
        def stop(_, fields):
            raise CheckedError(fields)

        with monkeypatch.context() as patch:
            patch.setattr(model, "checked", classmethod(stop))
            with pytest.raises(CheckedError) as raised:
                method(AnyHandle(), **arguments)
        return raised.value.args[0]

    class AnyHandle:
        def __getattr__(self, name):
            return None

    marks = {name: f"the {name}" for name in parameters}
    assert fields_given_by(**marks) == {name: marks[name] for name in model.model_fields}
    needed = {"audio": b"", "kind": "mel", "path": "/a.mp3"}
    needed = {name: value for name, value in needed.items() if name in parameters}
    assert model.checked(fields_given_by(**needed)).model_dump() == (
        model.checked({name: needed[name] for name in needed.keys() - {"audio"}}).model_dump()
    )


def test_a_mistyped_keyword_is_bad_input(sqlite_catalog):
    with pytest.raises(InvalidInputError, match="strat"):
        sqlite_catalog.airplay.plays(strat="2026-01-01")
    with pytest.raises(InvalidInputError, match="bar"):
        sqlite_catalog.analyze(b"", bar=4)
