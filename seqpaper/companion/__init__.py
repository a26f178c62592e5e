"""Support for the book: printed values, checks, figures and the build. Not a public interface.

The numerical modules never import this package.
"""
