"""A result's data as a summary, a report or files."""
