"""What makes series out of standard normal errors: docs/statistics.md#the-null-hypothesis"""
