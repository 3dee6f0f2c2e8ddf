"""The series brought to one unit and one grid of steps."""
