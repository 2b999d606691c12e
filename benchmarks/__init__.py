"""Speed and memory beside a peer, measured in the same run on seeded synthetic data."""
