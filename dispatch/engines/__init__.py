"""Where areas run, and how messages between them travel or get lost."""
