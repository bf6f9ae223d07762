"""The console's database. Each function here works inside its caller's transaction."""
