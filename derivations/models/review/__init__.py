"""The model of Li, Landriault and Lemieux, whose premium is reviewed at random times."""
