"""What a file of any format becomes: a recording, a trend or a table."""
