"""Reading an HDF5 dataset, whatever it is compressed with."""

import importlib
from contextlib import suppress
from typing import Any

from jointfit.errors import InputError
from jointfit.reading.arrays import as_text


def decompressed(dataset: Any) -> Any:
    """All of a dataset's values. Names and units are compressed too, so all are read here."""
    if _missing_filters(dataset):
        with suppress(ImportError):
            importlib.import_module("hdf5plugin")  # which registers its filters
    try:
        return dataset[()]
    except OSError:
        if missing := _missing_filters(dataset):
            raise InputError(
                f"{dataset.name[1:]!r} is compressed with the HDF5 filter {missing[0]}, which is "
                "not installed. Run pip install hdf5plugin, or set HDF5_PLUGIN_PATH."
            ) from None
        raise


def _missing_filters(dataset: Any) -> list[str]:
    from h5py import h5z

    pipeline = dataset.id.get_create_plist()
    filters = map(pipeline.get_filter, range(pipeline.get_nfilters()))
    return [
        f"{code} {as_text(label).partition(';')[0]}".strip()
        for code, _, _, label in filters
        if not h5z.filter_avail(code)
    ]
