"""The series in a table, and which of the network's series each one feeds."""
