"""Steland's monitoring rules, and their laws in a finite sample and in the limit: docs/method.md"""
