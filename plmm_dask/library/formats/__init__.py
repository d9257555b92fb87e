"""One module a kind of library file; `sources.READERS` lists them."""
