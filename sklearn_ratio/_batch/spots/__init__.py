"""From files to spots: their samples, their times, and what the user says of them."""
