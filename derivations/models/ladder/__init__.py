"""The model of Landriault, Lemieux and Willmot, whose premium is chosen at each new low."""
