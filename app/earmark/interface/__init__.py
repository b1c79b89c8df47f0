"""What `Catalog` and `Client` have in common: every public method's signature, checks and help.

A public method checks its arguments, and hands them to a private, abstract method of the same name.
`Catalog` implements those on a database, and `Client` over HTTP. `docs/library.md` is made from
the docstrings here. Nothing here imports NumPy or SQLAlchemy, so that `Client` starts quickly.
"""
