"""Work on many pairs: here or on other machines, and kept so that it can be resumed."""
