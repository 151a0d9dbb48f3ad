"""What a batch would cost on a medium, in requests, bytes, time and money; and the probe that measures a medium."""
