"""From points to parameters, for curves, patches and volumes."""
