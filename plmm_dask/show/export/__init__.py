"""Results as files for a GIS or a spreadsheet."""
