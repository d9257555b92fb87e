"""Spectra in delimited text, in rows or in columns.

The reader knows one layout, a spectrum in each column, and tries it on the table and on its
transpose. The one with the surer axis of wavelengths or bands wins. If neither does, it asks.
"""

from .spectra import parse_table
from .titles import as_title
