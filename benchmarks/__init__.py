"""Measurements of Tieline: `python -m benchmarks`."""
