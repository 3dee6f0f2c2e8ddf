"""The methods of the four papers, kept close to how they are printed."""
