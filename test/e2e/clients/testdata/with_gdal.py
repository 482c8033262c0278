from osgeo import gdal

from harness import URL, serve

gdal.UseExceptions()
source = gdal.OpenEx("PG:" + URL.replace("postgres://", "postgresql://"), gdal.OF_VECTOR)
box = (13.1, 52.1, 13.7, 52.7)  # more rows than one FETCH takes


def features(layer):
    return [(f.GetFID(), f.items(), f.GetGeomFieldRef(0).ExportToIsoWkb().hex()) for f in layer]


def ogr2ogr(*options):
    copy = gdal.VectorTranslate("", source, options=["-f", "Memory", "-spat", *map(str, box), *options])
    return [row[1:] for row in features(copy.GetLayer(0))]


def filtered(name, column=0):
    layer = source.GetLayerByName(name)
    layer.SetSpatialFilterRect(column, *box)
    return layer


serve({
    "points": lambda: features(filtered("places")),
    "polygons": lambda: features(filtered("zones")),
    "count": lambda: [[filtered("places").GetFeatureCount()]],
    "extent": lambda: [source.GetLayerByName("zones").GetExtent()],
    "ogr2ogr -where": lambda: ogr2ogr("-where", "kind = 'cafe'", "places"),
    # GDAL gives this window the SRID -2, which draws a notice from PostGIS.
    "ogr2ogr -sql, forwarded": lambda: ogr2ogr("-sql", "SELECT id, name, geom FROM places WHERE kind = 'bar'"),
})
