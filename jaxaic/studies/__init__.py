"""Published studies run again, and the measurements behind the advice on criteria.

This is a command, `python -m jaxaic.studies`, and has no Python interface.
"""
