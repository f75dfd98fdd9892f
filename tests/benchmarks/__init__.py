"""`make bench`: speed and memory beside the peers. None of this is a test."""
