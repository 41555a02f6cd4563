"""The files of programs that simulate particles."""
