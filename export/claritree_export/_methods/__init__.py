"""The methods shared by everything that holds a fitted tree."""
