"""A whole run: device, link and receiver joined, and scored against the truth from outside."""
