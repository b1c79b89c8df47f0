"""Arrays to pictures. Each function computes what it shows, and returns a `Drawing` of it."""
