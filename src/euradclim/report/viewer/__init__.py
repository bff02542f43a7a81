"""The interactive viewer: one HTML file with a map and charts, which works offline.

`scene` defines what is shown, `plots` builds the empty Bokeh map and charts, and `page` packs both
into the template page.html. In the browser, scene.js, charts.js and page.js unpack the data and
fill the plots.
"""
