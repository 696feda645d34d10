"""Users' files: one reader for their arrays, stored draws, and report pages."""
