"""What a notebook puts on its page, the reports, and the build."""
