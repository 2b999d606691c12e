"""The equations of each standard, as pure functions of plain numbers."""
