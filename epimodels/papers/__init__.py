"""The models of the five papers. Every preset defaults to its paper's values."""

from epimodels.papers import bolker1993, bolker_grenfell1993, grenfell1995, rohani2002, swansea

__all__ = ["bolker1993", "bolker_grenfell1993", "grenfell1995", "rohani2002", "swansea"]
