"""The bands in the XML file of a DESIS product."""

from xml.etree.ElementTree import Element

_FIELDS = ("wavelengthCenterOfBand", "wavelengthWidthOfBand", "gainOfBand", "offsetOfBand")


def bands(root: Element, detector: str) -> list[list[str]]:
    """The interior orientation has ``band`` elements too, which are not these."""
    found = root.findall(".//bandCharacterisation/band")
    return [[band.findtext(name, "") for name in _FIELDS] for band in found]
