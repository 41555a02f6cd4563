"""Formats whose data are rows: delimited text, workbooks, and the files of trackers and simulators."""
