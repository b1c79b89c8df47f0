"""The one way that inner loops are compiled: as *kernels*, by Numba.

A kernel may call other kernels, and read its module's constants and named tuples. Numba builds
those values into the machine code, so they are part of what the code is cached under.

Numba takes a third of a second to import, so that waits until a kernel is called.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast, get_args

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, cache it on disk, and run it without the GIL."""
    return cast(Function, update_wrapper(Kernel(function), function))


def also_in_kernels(function: Function) -> Function:
    """Let kernels call a function, which stays plain Python for every other caller."""
    return cast(Function, update_wrapper(_Helper(function), function))


class _Compilable:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = cast(FunctionType, function)

    @cached_property
    def compiled(self) -> Any:
        from earmark.support.compiler import compiled

        digest = hashlib.sha256()
        for ingredient in _ingredients(self, seen=set()):
            digest.update(repr(ingredient).encode())
        return compiled(self.function, version=digest.hexdigest()[:12])

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when a kernel names this function."""
        return self.compiled._numba_type_


class Kernel(_Compilable):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.compiled(*arguments, **keywords)


class _Helper(_Compilable):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def _ingredients(value: Any, seen: set[int]) -> Iterator[object]:
    """Yield all that a kernel's machine code takes from a value, be it in any file.

    Numba's own cache watches only the kernel's file, and would go on using the old value of a
    constant, or the old code of a kernel, that is imported from another.
    """
    if isinstance(value, _Compilable):
        if id(value) not in seen:
            seen.add(id(value))
            for part in _parts_of(value.function):
                yield from _ingredients(part, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, type) and issubclass(value, tuple):
        # A named tuple's fields are reached by their place.
        yield from _ingredients(tuple(inspect.get_annotations(value).items()), seen)
        yield getattr(value, "_field_defaults", None)
    elif get_args(value):
        yield from _ingredients(get_args(value), seen)
    elif hasattr(value, "tobytes") and not isinstance(value, type):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    else:
        # The representation of a function holds its address, which differs from run to run.
        yield getattr(value, "__name__", value)


def _parts_of(function: FunctionType) -> Iterator[object]:
    """Yield a function's code, the types that it takes, and the globals that it names."""
    yield function.__code__
    yield function.__defaults__
    yield tuple(inspect.get_annotations(function).values())
    names = sorted(_names_in(function.__code__))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif _is_beside(value, function) and all(vars(value) is not known for known in scopes):
                scopes.append(vars(value))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_beside(module: ModuleType, function: FunctionType) -> bool:
    """Return whether a module belongs to the function's own project, and not to a library."""
    return module.__name__.partition(".")[0] == function.__module__.partition(".")[0]
