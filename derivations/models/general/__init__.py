"""Claims whose transform is not rational: heavy tails, fixed sizes and samples."""
