"""Other people's files, read into a network or a forecast."""
