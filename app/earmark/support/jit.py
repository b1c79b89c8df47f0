"""The one way that inner loops are compiled.

Numba takes a third of a second to import, so that waits until a kernel is called.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL. Kernels may call each other.

    The cache notices changes to the kernel's own file only, so keep what it calls there, or small.
    """
    return cast(Function, update_wrapper(_Kernel(function), function))


def also_in_kernels(function: Function) -> Function:
    """It stays plain Python, and kernels may call it too."""
    return cast(Function, update_wrapper(_Helper(function), function))


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    @cached_property
    def _compiled(self) -> Any:
        from earmark.support.compiler import compiled

        return compiled(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this, when a kernel names this one."""
        return self._compiled._numba_type_


class _Helper(_Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)
