"""Benchmarks of whole commands. Run `python -m benchmarks --help` in a checkout."""
