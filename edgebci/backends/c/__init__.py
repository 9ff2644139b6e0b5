"""The exported C: writing it, and running it on the host and on emulated cores."""
