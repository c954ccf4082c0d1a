"""From a method's terms to a ratio, its guard and its errors."""
