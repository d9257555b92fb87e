"""The corners of the sample: how many are materials, which ones, and how far out they lie."""
