"""The rules of a game without its numbers, and strategies for playing by them."""
