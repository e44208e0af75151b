"""Claims with no rational transform: heavy tails, claims of one size, and samples."""
