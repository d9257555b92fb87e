"""The bands in the XML file of an EnMAP product, be it DLR's or EnPT's."""

from xml.etree.ElementTree import Element

_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")


def bands(root: Element, detector: str) -> list[list[str]]:
    """Level 1B has an image for each detector, and one list in which SWIR follows VNIR."""
    found = root.findall(".//bandCharacterisation/bandID")
    if detector and found:
        split = int(root.findtext(".//product/image/vnir/channels", ""))
        found = found[:split] if detector == "vnir" else found[split:]
    return [[band.findtext(name, "") for name in _FIELDS] for band in found]
