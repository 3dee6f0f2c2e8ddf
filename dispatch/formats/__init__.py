"""Other people's files, read as a network or a forecast."""
