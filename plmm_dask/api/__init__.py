"""The public functions and `Result`: they check their arguments, and hand the work on."""
