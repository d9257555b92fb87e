"""Zarr stores on disks and in the cloud: opening them, writing them safely, explaining failures.

A *target* is a path, any fsspec URL, or a Zarr store object.
"""

from .failures import explained
from .opening import is_empty, open_store
from .places import StorageOptions, Target, describe, overlaps
from .writing import check_writable, new_store, open_finished, require_finished
