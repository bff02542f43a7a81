"""Evaluating the radar against the gauges (sections 3.5, 4.1 and 4.2 of the paper).

`pairs` matches gauge values with each stage of the radar, and `scores` scores those pairs. `units`
and `timing` use the radar to flag gauge files that were probably misread. `intervals` and
`corrections` make the tables of measuring intervals and of outliers.
"""
