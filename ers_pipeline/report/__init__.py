"""Results as files and as tables to read. Nothing is calculated here."""
