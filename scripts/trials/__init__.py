"""Long checks of correctness. The tests run a small part of each."""
