"""What runs on the device: controllers, the λ₀ search, the sensing sequence and packets."""
