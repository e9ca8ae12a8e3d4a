"""The HTML report, its plots, and the wording that the printed summary shares."""
