"""All that takes recorded data: `detect`, `scan`, and the checks of their assumptions and rates."""
