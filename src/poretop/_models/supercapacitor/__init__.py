"""The charging supercapacitor."""
