"""Which song a file is, and what its tags change. It opens no path: `folders` does."""
