"""Reading a user's text file in any encoding, and writing a result whole or not at all."""
