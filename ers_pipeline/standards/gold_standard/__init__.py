"""Gold Standard's methodology for afforestation and reforestation, v1 and v2.1."""
