"""The tables of docs/accuracy.md: ``python -m benchmarks.accuracy``."""
