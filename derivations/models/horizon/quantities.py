"""The methods of `CramerLundberg` that concern the time of ruin."""


class FiniteHorizon:
    """The methods of `CramerLundberg` that concern the time of ruin."""
