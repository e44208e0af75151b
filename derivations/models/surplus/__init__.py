"""The model of Song, Kim and Lee, whose premium rate is any positive function of the surplus."""
