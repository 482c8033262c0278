-- +goose Up
GRANT USAGE ON SCHEMA pgnear TO PUBLIC;

-- A table is cached by its name, so that one which is dropped and made again is still cached.
CREATE TABLE pgnear.cached_table (
    schema_name name NOT NULL,
    table_name name NOT NULL,
    PRIMARY KEY (schema_name, table_name)
);

GRANT SELECT ON pgnear.cached_table TO PUBLIC;

-- The checksum of the functions from package sql that are installed.
CREATE TABLE pgnear.installed_functions (
    checksum text PRIMARY KEY
);
