"""Terms from what the user knows: each row's errors, or a third sensor."""
