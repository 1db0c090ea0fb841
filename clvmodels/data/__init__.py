"""Orders become histories; traits, calendars and periods."""
