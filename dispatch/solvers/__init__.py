"""The numerical solvers behind one area's program."""
