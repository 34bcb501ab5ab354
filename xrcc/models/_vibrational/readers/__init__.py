"""The files of other programs, told apart by their content."""
