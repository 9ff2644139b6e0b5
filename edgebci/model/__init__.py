"""A trained model: how it is made, stored and exported."""
