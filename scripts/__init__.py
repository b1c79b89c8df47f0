"""Tools for working on the project. Run them through the Makefile."""
