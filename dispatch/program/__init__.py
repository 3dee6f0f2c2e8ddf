"""Convex programs: variables, expressions, cones, and the split into areas. It knows no power system."""
