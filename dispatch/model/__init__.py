"""One area's convex problem: a file per asset kind and per flow model."""
