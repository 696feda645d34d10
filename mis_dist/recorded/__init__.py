"""All that takes recorded data: `detect`, `scan` and `compare`, and the checks of their assumptions."""
