"""The data of a result, and its stored form."""
