import ast
from importlib import import_module

from earmark.support.jit import Kernel
from tests.helpers.checkout import ROOT


def kernels():
    for path in (ROOT / "app/earmark").rglob("*.py"):
        # The other modules cannot make one, and some take long to import.
        if "jit" in path.read_text("utf-8"):
            name = ".".join(path.relative_to(ROOT / "app").with_suffix("").parts)
            for value in vars(import_module(name.removesuffix(".__init__"))).values():
                if isinstance(value, Kernel):
                    yield f"{value.__module__}.{value.__name__}"


def imported_by_the_tests_of(package):
    """The linter sees to it that what is imported is used."""
    for path in (ROOT / "tests" / package).rglob("test_*.py"):
        for statement in ast.parse(path.read_bytes()).body:
            if isinstance(statement, ast.ImportFrom):
                yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def test_every_kernel_is_imported_by_a_test_of_its_package():
    found = set(kernels())
    assert "earmark.matching.histogram._sift" in found
    packages = {name.split(".")[1] for name in found}
    tested = {name for package in packages for name in imported_by_the_tests_of(package)}
    assert sorted(found - tested) == [], "Compare each of these with a plain version."
