"""A cell as text or as a picture."""
