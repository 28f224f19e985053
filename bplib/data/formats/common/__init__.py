"""What the formats share: files, names, cells, times, and the table that each is read into."""
