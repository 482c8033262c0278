from geoalchemy2 import Geography, Geometry, WKTElement
from sqlalchemy import BigInteger, Column, Integer, Text, cast, create_engine, func, select, true
from sqlalchemy.orm import Session, declarative_base

from harness import URL, serve

Base = declarative_base()


class Place(Base):
    __tablename__ = "places"
    id = Column(BigInteger, primary_key=True)
    name = Column(Text)
    geom = Column(Geometry("POINT", 4326))
    geog = Column(Geography("POINT", 4326))


class Zone(Base):
    __tablename__ = "zones"
    id = Column(Integer, primary_key=True)
    name = Column(Text)
    geom = Column(Geometry("MULTIPOLYGON", 4326))


engine = create_engine(URL.replace("postgres://", "postgresql://"), pool_pre_ping=True)
ewkt = "SRID=4326;POINT(13.4 52.5)"
here = WKTElement("POINT(13.4 52.5)", srid=4326)
in_box = Place.geom.intersects(func.ST_MakeEnvelope(13.3, 52.4, 13.5, 52.6, 4326))
in_zone = Zone.geom.ST_Contains(Place.geom)
three = select(Place.id).order_by(Place.geom.distance_centroid(Zone.geom.ST_Centroid())).limit(3).lateral()


def rows(objects):
    return [(o.id, o.name, o.geom.desc) for o in objects]


def nearest(session, geography):
    metres = Place.geog.ST_Distance(cast(func.ST_MakePoint(13.4, 52.5), geography)).label("d")
    return session.query(Place.id, metres).order_by(metres).limit(10).offset(10)


def within_loaded_zone(session):
    zone = session.query(Zone).filter(Zone.geom.ST_Contains(here)).first()
    return rows(session.query(Place).filter(Place.geom.ST_Within(zone.geom)))


def in_session(case):
    def run():
        with Session(engine) as session:
            return list(case(session))
    return run


serve({name: in_session(case) for name, case in {
    "window": lambda s: rows(s.query(Place).filter(in_box)),
    "streamed window": lambda s: rows(s.query(Place).filter(in_box).yield_per(50)),
    "radius": lambda s: rows(s.query(Place).filter(Place.geog.ST_DWithin(here, 5000))),
    "radius from a string": lambda s: rows(s.query(Place).filter(func.ST_DWithin(Place.geog, ewkt, 5000))),
    "within a loaded zone": within_loaded_zone,
    "nearest": lambda s: rows(s.query(Place).order_by(Place.geom.distance_centroid(ewkt)).limit(10)),
    "nearest in metres": lambda s: nearest(s, Geography(srid=4326)),
    "nearest in metres, with a notice": lambda s: nearest(s, Geography),  # the default SRID is -1
    "GeoJSON": lambda s: s.query(Place.id, Place.geom.ST_AsGeoJSON(), Place.geom.ST_X()).filter(in_box),
    "join": lambda s: s.query(Zone.name, func.count(Place.id)).join(Place, in_zone).group_by(Zone.name),
    "comma join": lambda s: s.query(Place.id, Zone.id).filter(in_zone, in_box),
    "lateral": lambda s: s.query(Zone.id, three.c.id).select_from(Zone).join(three, true()),
    "count": lambda s: [[s.query(Place).filter(in_box).count()]],
    "exists": lambda s: s.query(s.query(Zone).filter(Zone.geom.ST_Contains(here)).exists()),
}.items()})
