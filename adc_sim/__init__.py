"""An emulator of a streaming 1-bit compressive ADC."""
