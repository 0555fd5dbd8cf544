"""`cellwarden run`: the firmware's chips under CPython, on hardware that Blinka knows."""
