"""The time of each row, from its cells to a span in UTC."""
