"""The kinds of file, each opened into rows of cells."""
