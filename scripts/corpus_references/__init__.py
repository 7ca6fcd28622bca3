"""The exact solutions of the problems in tests/data/corpus."""
