"""The XML file in which EnMAP products keep their images' wavelengths and gains."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from ...limits import MAX_HEADER_BYTES
from ...storage.files import File
from ..stored import Stored
from ..wavelengths import to_nanometres

_IMAGE = re.compile(r"(.+)-SPECTRAL_IMAGE(_COG)?\.\w+", re.IGNORECASE)
_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")


def add_metadata(stored: Stored, image: File) -> None:
    """Fill in what a ``…-SPECTRAL_IMAGE`` file lacks from the ``…-METADATA.XML`` beside it."""
    if (match := _IMAGE.fullmatch(image.base)) is None:
        return
    files = (image.beside(f"{match[1]}-METADATA.{suffix}") for suffix in ("XML", "xml"))
    if (file := next((file for file in files if file.is_file()), None)) is None:
        return
    count = stored.array.shape[2]
    try:
        root = ElementTree.fromstring(file.head(MAX_HEADER_BYTES))
        bands = root.findall(".//bandCharacterisation/bandID")
        table = np.array([[float(band.findtext(name, "")) for name in _FIELDS] for band in bands])
        centres, widths, gains, offsets = table.reshape(count, len(_FIELDS)).T
    except (ElementTree.ParseError, ValueError):
        stored.notes.append(f"{file.base} was passed over: it does not describe {count} bands.")
        return
    stored.inputs += (file.name,)
    if "wavelength" not in stored.coords:
        stored.set_wavelengths(to_nanometres(centres, "nm", widths))
    if not stored.packing.scales and stored.array.dtype.kind in "iu":
        stored.packing = replace(stored.packing, scale=gains, offset=offsets)
