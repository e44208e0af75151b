"""The premium that minimises ruin when it also sets the size and the quality of the portfolio."""
