"""Generated people, whose every beat is known."""
