"""Short tables for a terminal. Users' names go in as Text, so they are never read as markup."""
