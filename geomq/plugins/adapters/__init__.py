"""Foreign objects as shapes."""
