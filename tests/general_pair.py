import seqpaper as sp


class General(sp.Pair):
    """A Pair that recognises no family, and so takes the general path: SciPy and quadrature."""

    linear = None
