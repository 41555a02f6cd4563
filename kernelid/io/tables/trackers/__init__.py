"""The files of programs that track cells and animals."""
