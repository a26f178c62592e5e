"""Support for the book. Not a public interface, and never imported by the numerical modules.

`cli` and `build/` are the seqpaper command. The rest is what the notebooks import.
"""
