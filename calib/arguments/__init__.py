"""What users pass: its checks, its ranges and its description."""
