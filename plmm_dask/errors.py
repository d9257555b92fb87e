"""Errors and warnings meant for users. Each message names the cause and the cure."""

from importlib import import_module
from types import ModuleType


class PLMMError(Exception):
    """Base of every error that plmm-dask raises on purpose."""


class InputError(PLMMError, ValueError):
    """An argument or a file cannot be used as it is."""


# The OSError base comes first, or these two could not be unpickled from a worker.
class NotFoundError(FileNotFoundError, InputError):
    """A path, URL or bucket does not exist."""


class ExistsError(FileExistsError, InputError):
    """Writing would replace something."""


class StorageError(OSError, PLMMError):
    """A store refused a request or kept failing."""


class ClusterError(PLMMError, RuntimeError):
    """The cluster cannot do the work, or no longer holds its result."""


class MissingExtraError(ImportError, PLMMError):
    """An optional dependency is not installed."""


class PLMMWarning(UserWarning):
    """A run finished, but something about it deserves a look."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'Install it with: pip install "plmm-dask[{extra}]"'
        ) from error
