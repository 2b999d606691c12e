"""A seeded, synthetic landscape with a restoration project in it. No part of it is real."""
