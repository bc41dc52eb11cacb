"""Sensor models: each says how far a reading is from what every particle expects."""
