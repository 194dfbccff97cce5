"""Rows of cells, from text or a workbook, as named columns of numbers."""
