"""What makes series out of random errors: docs/statistics.md#the-null-hypothesis"""
