from urllib.parse import urlparse

import django
from django.conf import settings

from harness import URL, serve

url = urlparse(URL)
settings.configure(USE_TZ=True, TIME_ZONE="UTC", DATABASES={"default": {
    "ENGINE": "django.contrib.gis.db.backends.postgis",
    "HOST": url.hostname, "PORT": url.port, "USER": url.username, "PASSWORD": url.password, "NAME": url.path[1:],
}})
django.setup()

# These need the settings.
from django.contrib.gis.db import models
from django.contrib.gis.db.models import functions
from django.contrib.gis.geos import Point, Polygon
from django.contrib.gis.measure import D
from django.db import transaction
from django.db.models import Exists, OuterRef, Subquery


class Place(models.Model):
    id = models.BigIntegerField(primary_key=True)
    name = models.TextField()
    kind = models.CharField(max_length=10)
    opened = models.DateTimeField()
    geom = models.PointField()
    geog = models.PointField(geography=True)

    class Meta:
        app_label, db_table = "city", "places"


class Zone(models.Model):
    id = models.IntegerField(primary_key=True)
    name = models.TextField()
    geom = models.MultiPolygonField()

    class Meta:
        app_label, db_table = "city", "zones"


here = Point(13.4, 52.5, srid=4326)
box = Polygon.from_bbox((13.3, 52.4, 13.5, 52.6))
box.srid = 4326
places, zones = Place.objects, Zone.objects
around = zones.filter(geom__contains=OuterRef("geom"))


def rows(objects, extra=lambda o: None):
    return [(o.id, o.name, o.geom.hexewkb, extra(o)) for o in objects]


def nearest(distance):
    return rows(places.annotate(d=distance).order_by("d")[:10], lambda p: getattr(p.d, "m", p.d))


@transaction.atomic
def in_transaction():
    with transaction.atomic():
        return rows(places.filter(geom__within=box).iterator(50))


serve({
    "overlaps": lambda: rows(places.filter(geom__bboverlaps=box), lambda p: p.opened),
    "contained": lambda: rows(places.filter(geom__contained=box, kind__in=["cafe", "bar"])),
    "intersects": lambda: rows(places.filter(geom__intersects=box, name__startswith='Café "1').exclude(kind="bar")),
    "window in another SRID": lambda: rows(places.filter(geom__within=box.transform(3857, clone=True))),
    "dwithin": lambda: rows(places.filter(geog__dwithin=(here, D(km=5)))),
    "distance on geography": lambda: rows(places.filter(geog__distance_lte=(here, D(km=5)))),
    "distance on the sphere": lambda: rows(places.filter(geom__distance_lte=(here, D(km=5)))),
    "distance on the spheroid": lambda: rows(places.filter(geom__distance_lte=(here, D(km=5), "spheroid"))),
    "nearest geography in metres": lambda: nearest(functions.Distance("geog", here)),
    "nearest geometry in metres": lambda: nearest(functions.Distance("geom", here)),
    "nearest by operator": lambda: rows(places.order_by(functions.GeometryDistance("geom", here))[:10]),
    "first": lambda: rows([zones.filter(geom__contains=here).first()]),
    "get": lambda: rows([zones.get(geom__contains=here)]),
    "exists": lambda: [[zones.filter(geom__contains=here).exists()]],
    "count": lambda: [[places.filter(geom__within=box).count()]],
    "count of a subquery": lambda: [[places.annotate(d=functions.Distance("geog", here)).filter(d__lte=D(km=5)).count()]],
    "extent": lambda: [places.filter(geom__within=box).aggregate(e=models.Extent("geom"))["e"]],
    "GeoJSON": lambda: places.filter(geom__within=box).values_list("id", functions.AsGeoJSON("geom")),
    "within another row": lambda: rows(places.filter(geom__within=Subquery(zones.filter(id=3).values("geom")[:1]))),
    "correlated subquery": lambda: rows(places.filter(geom__within=box).annotate(z=Subquery(around.values("name")[:1])), lambda p: p.z),
    "correlated exists": lambda: rows(places.filter(Exists(around), geom__within=box)),
    "iterator": lambda: rows(places.filter(geom__within=box).iterator(50)),
    "iterator in a transaction": in_transaction,
})
