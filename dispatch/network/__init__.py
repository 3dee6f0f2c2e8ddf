"""The network document, its validation and its areas."""
