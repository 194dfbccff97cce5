"""Figures, tables and progress: how results reach people."""
