"""The Python interface of DNGD, at the place where the docs show it."""

from dispatch.methods.papers.dngd import dngd

__all__ = ["dngd"]
