"""Made-up procedures, for the demos and the tests."""
