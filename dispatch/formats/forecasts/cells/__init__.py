"""What one cell says: its words, unit, date, time or zone."""
