"""The methods of `CramerLundberg` that approximate ψ."""


class Approximations:
    """The methods of `CramerLundberg` that approximate ψ."""
